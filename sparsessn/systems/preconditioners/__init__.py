"""Preconditioners for the Newton system that do not factor it."""
