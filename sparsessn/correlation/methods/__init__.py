"""The methods of repair."""
