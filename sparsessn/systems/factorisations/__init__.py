"""Factorisations of the Newton system and of its reductions, and the choice among them."""
