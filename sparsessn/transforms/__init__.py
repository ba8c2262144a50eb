"""Rewritings of a program, each with the way back for its points. `chain.py` lists them."""
