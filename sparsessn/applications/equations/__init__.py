"""Projection equations and complementarity problems."""
