"""Semidefinite cones: the classes, their frame, their Jordan algebra and their packing."""

from sparsessn.cones.semidefinite.cones import HermitianSemidefinite, Semidefinite

__all__ = ["HermitianSemidefinite", "Semidefinite"]
