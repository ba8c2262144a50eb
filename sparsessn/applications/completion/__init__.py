"""Low-rank matrix completion."""

from sparsessn.applications.completion.complete import CompletionResult, complete_matrix

__all__ = ["CompletionResult", "complete_matrix"]
