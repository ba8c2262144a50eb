"""What the writers of CBF and SDPA share: both hold only linear objectives over a few cones."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones import Exponential, Power, Semidefinite
from sparsessn.cones.base import Dual
from sparsessn.errors import InputError
from sparsessn.io.symmetric import SymmetricBlocks
from sparsessn.linalg.types import Sparse
from sparsessn.model.bounds import BoundRows
from sparsessn.model.program import ConicProgram


class LinearForm(NamedTuple):
    """The constraint [−A, b]·(x, 1) ∈ K, with the semidefinite rows set apart."""

    cones: list[Any]
    scalars: Sparse
    """The rows that lie in `cones`."""
    blocks: SymmetricBlocks
    matrices: Sparse
    """The rows that lie in `blocks`."""


def underlying(cone: Any) -> Any:
    """The cone itself; but for the dual of an exponential or a power cone, that one."""
    nonsymmetric = isinstance(cone, Dual) and isinstance(cone.cone, Exponential | Power)
    return cone.cone if nonsymmetric else cone


def linear_form(
    problem: ConicProgram, name: str, families: tuple[type, ...], *, plain_minimum: bool = False
) -> LinearForm:
    """Split a problem for the format `name`, refusing all that it cannot hold.

    A format with `plain_minimum` has no maximisation or constant, and is never empty. Bounds
    become the last rows.
    """
    for field, matrix in (("A", problem.A), ("P", problem.P)):
        if isinstance(matrix, LinearOperator):
            raise InputError(f"{name} cannot hold a LinearOperator ({field}); give it as a matrix")
    problem = BoundRows(problem).rows
    kinds = {type(underlying(cone)) for cone in problem.cones}
    foreign = {kind.__name__ for kind in kinds if kind not in families}
    obstacles = [f"{family} cones" for family in sorted(foreign)]
    if problem.P is not None and sp.coo_array(problem.P).count_nonzero():
        obstacles.append("a quadratic objective (P)")
    if np.isinf(problem.b).any():
        obstacles.append(f"an infinite bound (b[{np.argmax(np.isinf(problem.b))}])")
    if plain_minimum:
        obstacles += ["maximisation"] * bool(problem.maximize)
        obstacles += ["a constant in the objective"] * bool(problem.constant)
        obstacles += ["a problem with no constraint or no variable"] * (0 in problem.A.shape)
    if obstacles:
        raise InputError(f"{name} cannot hold {' or '.join(obstacles)}; write .npz instead")

    affine = sp.hstack([-sp.csr_array(problem.A), sp.csr_array(problem.b[:, None])], format="csr")
    is_matrix = np.repeat(
        np.array([isinstance(cone, Semidefinite) for cone in problem.cones], dtype=bool),
        np.array([cone.size for cone in problem.cones], dtype=np.int64),
    )
    return LinearForm(
        [cone for cone in problem.cones if not isinstance(cone, Semidefinite)],
        affine[np.flatnonzero(~is_matrix)],
        SymmetricBlocks([cone.order for cone in problem.cones if isinstance(cone, Semidefinite)]),
        affine[np.flatnonzero(is_matrix)],
    )
