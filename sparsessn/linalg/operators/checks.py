"""The checks on a caller's operator, each a few seeded products."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.operators.composite import BlockOperator, Foreign, is_operator, mixed_map
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm

# yᵀ(Kx) and xᵀ(Kᵀy) may differ by this share of their usual size. Single precision stays well
# below it, and one wrong entry among a hundred million is above.
_MISMATCH = 1e-5
# A mismatch is a normal variable, so one trial can come out small by chance.
_TRIALS = 2


def recognised(value: Any) -> Any:
    """Another library's operator as SciPy's, and blocks that all have entries as a matrix."""
    if isinstance(value, BlockOperator) and not value.tiles:
        return value.entries
    return Foreign(value) if is_operator(value) and not isinstance(value, LinearOperator) else value


@contextmanager
def _needing_rmatvec(name: str) -> Iterator[None]:
    try:
        yield
    except (NotImplementedError, TypeError, AttributeError) as error:
        # The adjoint of an operator with no rmatvec has None for its matvec: hence the TypeError.
        raise InputError(f"{name} must have an rmatvec as well as a matvec") from error


def require_rmatvec(name: str, operator: LinearOperator) -> Array:
    """Return AᵀA·0, which shows an entry that is not finite. Refuse an A that lacks a product."""
    with _needing_rmatvec(name):
        return operator.rmatvec(operator.matvec(np.zeros(operator.shape[1])))


def check_operator(name: str, operator: LinearOperator, *, symmetric: bool = False) -> None:
    """Refuse a block whose products are missing, malformed, or not each other's transposes."""
    whole = mixed_map(name, operator, symmetric=symmetric)
    for block in (term.block for term in whole.terms):

        def backward(y: Array, block: Any = block) -> Array:
            with _needing_rmatvec(block.name):
                return block.product(y, transposed=True)

        if words := _mismatch(block.shape, block.product, backward):
            if block.symmetric:
                raise InputError(f"{block.name} must be symmetric, but {words}")
            raise InputError(
                f"the rmatvec of {block.name} must be the transpose of its matvec, but {words}"
            )
    if symmetric and (words := _mismatch(whole.shape, whole.dot, whole.dot)):
        raise InputError(
            f"{name} must be symmetric, with the blocks of both triangles, but {words}"
        )


def _mismatch(shape: tuple[int, int], forward: Apply, backward: Apply) -> str:
    random = np.random.default_rng(0)
    for _ in range(_TRIALS):
        y, x = map(random.standard_normal, shape)
        image = forward(x.copy())
        one, size = y.dot(image), norm(image)
        image = backward(y.copy())
        if abs(one - (other := x.dot(image))) > _MISMATCH * (size + norm(image)):
            return f"for random x and y, yᵀ(Kx) is {one:.6g} and xᵀ(Kᵀy) is {other:.6g}"
    return ""
