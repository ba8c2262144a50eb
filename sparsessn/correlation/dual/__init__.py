"""The dual function that a repair minimises: its constraints, its value, its line search."""
