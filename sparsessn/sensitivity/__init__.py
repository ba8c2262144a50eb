"""What can be said at a point: derivatives, the Newton system, and optimality reports."""
