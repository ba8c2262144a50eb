"""The driver of nonlinear programs."""
