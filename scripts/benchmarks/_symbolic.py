"""A model in CasADi's symbols, stated both as a `NonlinearProgram` and for IPOPT.

Both solvers get the same exact derivatives. IPOPT gets bounds as bounds, and each second-order
cone as the difference of two squares.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from sparsessn import NonlinearProgram, Nonnegative, SecondOrder, Zero
from sparsessn.linalg.types import Array


class Model(NamedTuple):
    """Minimise `cost` with `equal` = 0, `above` ≥ 0, bounds, and each column of `cones` in one."""

    x: Any
    start: Array
    cost: Any
    equal: Any
    above: Any = ca.SX(0, 1)
    cones: Any = ca.SX(3, 0)
    lower: Any = -np.inf
    upper: Any = np.inf


class Timed(NamedTuple):
    """How one solver did. The seconds are the processor's, without CasADi's differentiation."""

    solved: bool
    steps: int
    seconds: float
    objective: float


def as_program(model: Model) -> NonlinearProgram:
    x = model.x
    lower, upper = (np.broadcast_to(side, x.numel()) for side in (model.lower, model.upper))
    low, high = (np.flatnonzero(np.isfinite(side)).tolist() for side in (lower, upper))
    above = ca.vertcat(model.above, x[low, 0] - lower[low], upper[high] - x[high, 0])
    g = ca.vertcat(model.equal, above, ca.vec(model.cones))
    y, (dim, count) = ca.SX.sym("y", g.numel()), model.cones.shape
    return NonlinearProgram(
        objective=_vector(ca.densify(model.cost), x),
        gradient=_vector(ca.densify(ca.gradient(model.cost, x)), x),
        constraint=_vector(ca.densify(g), x),
        jacobian=_matrix(ca.jacobian(g, x), x),
        hessian=_matrix(ca.hessian(model.cost - ca.dot(y, g), x)[0], x, y),
        cones=[Zero(model.equal.numel()), Nonnegative(above.numel())]
        + ([SecondOrder(dim, count=count)] if count else []),
        x0=model.start,
    )


def by_ipopt(model: Model, seconds: float) -> Timed:
    squares = model.cones[0, :] ** 2 - ca.sum1(model.cones[1:, :] ** 2)
    g = ca.vertcat(model.equal, model.above, ca.vec(squares))
    options = {"ipopt": {"print_level": 0, "sb": "yes", "max_cpu_time": seconds}, "print_time": 0}
    solver = ca.nlpsol("peer", "ipopt", {"x": model.x, "f": model.cost, "g": g}, options)
    ceiling = np.where(np.arange(g.numel()) < model.equal.numel(), 0.0, np.inf)
    began = time.process_time()
    found = solver(x0=model.start, lbx=model.lower, ubx=model.upper, lbg=0, ubg=ceiling)
    spent, stats = time.process_time() - began, solver.stats()
    return Timed(stats["success"], stats["iter_count"], spent, float(found["f"]))


def violation(model: Model, x: Array) -> float:
    """The worst of any constraint, evaluated apart from the program."""
    margins = model.cones[0, :] - ca.sqrt(ca.sum1(model.cones[1:, :] ** 2))
    excess = ca.vertcat(ca.fabs(model.equal), -model.above, -ca.vec(margins))
    rows = ca.Function("excess", [model.x], [excess])(x).full().ravel()
    return float(np.concatenate((rows, model.lower - x, x - model.upper)).max())


def _vector(expression: Any, *symbols: Any) -> Callable[..., Array]:
    """The stored entries of an expression. A buffer spares CasADi's slow conversions."""
    buffer, evaluate = ca.Function("entries", symbols, [expression]).buffer()

    def entries(*values: Array) -> Array:
        result = np.empty(expression.nnz())
        for number, value in enumerate(values):
            buffer.set_arg(number, memoryview(value))
        buffer.set_res(0, memoryview(result))
        evaluate()
        return result

    return entries


def _matrix(expression: Any, *symbols: Any) -> Callable[..., Any]:
    transposed = expression.T
    starts, columns = (np.array(v, dtype=np.int32) for v in transposed.sparsity().get_ccs())
    entries = _vector(transposed, *symbols)
    return lambda *values: sp.csr_array((entries(*values), columns, starts), expression.shape)
