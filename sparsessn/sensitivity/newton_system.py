"""The projection equations of a conic program in the caller's own variables, rows and units."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones.opaque import OpaqueBatch
from sparsessn.cones.product import Product
from sparsessn.cones.projector import Projector
from sparsessn.errors import InputError
from sparsessn.linalg.types import Apply, Array
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.model.bounds import BoundRows
from sparsessn.model.original import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.scaled import Blocks, ScaledProgram
from sparsessn.model.validation import real_vector
from sparsessn.run.meter import Meter
from sparsessn.systems.factorisations.solver import Factored


def newton_system(problem: ConicProgram, z: ArrayLike) -> tuple[Array, LinearOperator]:
    """The residual H of a problem's optimality conditions, and its Jacobian J.

    With z = (x, λ), y = Π_K*(λ) and V the Jacobian of that projection,

        H = (Px + q + Aᵀy,  b − Ax − y + λ),        J = [P, AᵀV; −A, I − V].

    H is zero exactly where x and y are optimal, and then λ = y − s. A maximisation has −P and −q
    here. A row with b = +inf has y = 0 and H = λ, and its λ may be −inf, which counts as 0. Each
    finite bound is one more row: first those of `lower`, and then those of `upper`.

    Parameters
    ----------
    problem : ConicProgram
    z : array_like, shape (n + m,)
        x and λ, end to end.

    Returns
    -------
    H : ndarray, shape (n + m,)
    J : LinearOperator
        It is not symmetric, and has a transpose. A Newton step solves J·dz = −H.

    Examples
    --------
    Minimise ½x² − 3x subject to x ≤ 2, by one step from x = λ = 1:

    >>> from scipy.sparse.linalg import gmres
    >>> from sparsessn import Nonnegative
    >>> problem = ConicProgram(q=[-3], A=[[1]], b=[2], cones=[Nonnegative(1)], P=[[1]])
    >>> H, J = newton_system(problem, [1, 1])
    >>> 1 + gmres(J, -H)[0]
    array([2., 1.])
    """
    if not isinstance(problem, ConicProgram):
        raise InputError(f"problem must be a ConicProgram, not {type(problem).__name__}")
    problem = BoundRows(problem).rows
    original, (m, n), limited = Original(problem), problem.A.shape, np.isfinite(problem.b)
    z = real_vector("z", z, n + m, finite=False)
    z[n:][~limited & np.isneginf(z[n:])] = 0.0
    A = original.A if limited.all() else original.A.scaled(limited.astype(float), np.ones(n))
    batches = []
    if m:
        projector = Projector([cone.dual for cone in problem.cones], orthogonal=True)
        batches.append(OpaqueBatch(m, partial(_linearise, projector, limited)))
    program = ScaledProgram(Blocks(original.P, A, Product(0, 0, batches)), original.q, original.b)
    residual = ProjectionResidual(program, Factored(Meter()), real_vector("z", z))
    return residual.value, residual.jacobian


def _linearise(projector: Projector, limited: Array, v: Array) -> tuple[Array, Apply]:
    """The projection onto K* in the caller's row order, and the product with its Jacobian."""
    T, back = projector.transform, projector.transform.T
    y, V = projector.linearise(T @ v)
    return limited * (back @ y), lambda h: limited * (back @ V.apply(T @ h))
