"""A first-order method: the saddle form that it works on, and the iteration."""
