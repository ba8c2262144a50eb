"""Solves the Newton system without factoring it: exact eliminations, and then CG or MINRES."""
