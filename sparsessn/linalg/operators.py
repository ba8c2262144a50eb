"""The check that a caller's `LinearOperator` multiplies from both sides."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.types import Array


def require_rmatvec(name: str, operator: LinearOperator) -> Array:
    """Return AᵀA·0, which shows an entry that is not finite. Refuse an A that lacks a product."""
    try:
        return operator.rmatvec(operator.matvec(np.zeros(operator.shape[1])))
    except (NotImplementedError, TypeError) as error:
        # The adjoint of an operator with no rmatvec has None for its matvec: hence the TypeError.
        raise InputError(f"{name} must have an rmatvec as well as a matvec") from error
