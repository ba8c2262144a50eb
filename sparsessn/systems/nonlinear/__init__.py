"""What the Newton system needs in addition where the Hessian is not definite."""
