"""Projection equations, complementarity problems and matrix completion, by the one Newton loop."""

from sparsessn.applications.completion.complete import CompletionResult, complete_matrix
from sparsessn.applications.equations.complementarity import solve_complementarity
from sparsessn.applications.equations.projection import solve_projection_equation

__all__ = [
    "CompletionResult",
    "complete_matrix",
    "solve_complementarity",
    "solve_projection_equation",
]
