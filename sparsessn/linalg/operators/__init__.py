"""Matrices of which some blocks are known only by their products."""

from sparsessn.linalg.operators.checks import require_rmatvec

__all__ = ["require_rmatvec"]
