"""The loops of other solvers. Each yields a problem, and then edits in answer to its results."""

import itertools
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn import ConicProgram, Nonnegative, Result, SecondOrder, Zero
from sparsessn.generators.pile import pile
from sparsessn.generators.portfolio import portfolio
from sparsessn.linalg.types import Array

Random = np.random.Generator
_DRIFT = 0.01


class Edit(NamedTuple):
    """The arguments of `Solver.update`, `add_constraints` and `solve`."""

    update: dict[str, Any] = {}  # noqa: RUF012
    add: dict[object, tuple[Any, ...]] = {}  # noqa: RUF012
    """By a key, which `remove` may later name."""
    remove: tuple[object, ...] = ()
    start: Any = None


Loop = Generator[Any, Result, None]


def drifted(values: Array, random: Random) -> Array:
    return values * (1 + _DRIFT * random.standard_normal(values.shape))


def returns(random: Random, assets: int = 200) -> Loop:
    """A portfolio under a limit on risk, whose returns move by 1%."""
    problem = portfolio(assets, 10, int(random.integers(1000)))
    q = problem.q
    yield problem
    while True:
        yield Edit({"q": (q := drifted(q, random))})


def loads(random: Random, problem: ConicProgram) -> Loop:
    """Noise of 1% on the right-hand sides of a problem's equalities, as on a network's loads."""
    equal = np.repeat([type(c) is Zero for c in problem.cones], [c.size for c in problem.cones])
    yield problem
    while True:
        yield Edit({"b": np.where(equal, drifted(problem.b, random), problem.b)})


def steering(random: Random, variables: int) -> Loop:
    """A car follows a bend, by one linearisation of its motion about the last plan in each period.

    A stage holds the position, heading and speed, and then the steering and the acceleration.
    """
    stages, period, phase = variables // 6, 0.1, random.uniform(0, 6)
    weights = np.tile([1, 1, 0.1, 0.1, 0.5, 0.1], stages)
    limits = np.tile([np.inf, np.inf, np.inf, np.inf, 0.25, 1.0], stages)
    # The entries of the Jacobian: of each next state, in the present stage's variables.
    rows, columns = np.array([[0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3], [0, 2, 3, 1, 2, 3, 2, 3, 4, 3, 5]])
    k, states = np.arange(stages - 1)[:, None], np.arange(4 * stages)
    places = (
        np.append(states, 4 * (k + 1) + rows),
        np.append(states + 2 * (states // 4), 6 * k + columns),
    )

    def advanced(stage: Array) -> Array:
        _, _, heading, speed, steer, push = stage.T
        rates = speed * np.cos(heading), speed * np.sin(heading), speed * steer, push
        return stage[..., :4] + period * np.array(rates).T

    def data(plan: Array, state: Array, now: int) -> dict[str, Any]:
        _, _, heading, speed, steer, _ = period * plan[:-1].T
        cos, sin, one = np.cos(heading / period), np.sin(heading / period), np.ones(stages - 1)
        slopes = one, -speed * sin, period * cos, one, speed * cos, period * sin, one, steer, speed
        entries = -np.array([*slopes, one, period * one]).T
        A = sp.csr_array(
            (np.append(np.ones(4 * stages), entries), places), (4 * stages, 6 * stages)
        )
        b = A @ plan.ravel() + np.append(state, advanced(plan[:-1])) - plan[:, :4].ravel()
        return {"q": -weights * path(now).ravel(), "A": A, "b": b}

    def path(now: int) -> Array:
        t = period * (now + np.arange(stages))
        across, slope = 4 * np.sin(0.8 * t + phase), 3.2 * np.cos(0.8 * t + phase)
        return np.c_[3 * t, across, np.arctan2(slope, 3), np.hypot(slope, 3), 1e-3 + 0 * t, 0 * t]

    first, P = data(path(0), path(0)[0, :4], 0), sp.diags_array(weights)
    result = yield ConicProgram(**first, cones=[Zero(4 * stages)], P=P, lower=-limits, upper=limits)
    for now in itertools.count(1):
        plan, y, z = (v.reshape(stages, -1) for v in (result.x, result.y, result.z))
        state = advanced(plan[0]) + _DRIFT * random.standard_normal(4)
        last = np.append(advanced(plan[-1]), plan[-1, 4:])
        plan, y, z = np.vstack((plan[1:], last)), *(np.vstack((v[1:], v[-1])) for v in (y, z))
        new = data(plan, state, now)
        new["A_values"] = new.pop("A").data
        result = yield Edit(new, start=(plan.ravel(), y.ravel(), z.ravel()))


def _packing(random: Random, n: int, *, quadratic: bool) -> ConicProgram:
    """Variables in [0, 1] under sparse knapsack rows."""
    A = sp.random_array((n // 2, n), density=6 / n, rng=random, format="csr")
    F = sp.random_array((n // 2, n), density=3 / n, rng=random)
    P = F.T @ F + sp.diags_array(random.uniform(0.2, 1, n)) if quadratic else None
    q, b = -random.uniform(0.5, 2, n), 0.4 * A.sum(axis=1) + 0.1
    return ConicProgram(q, A, b, [Nonnegative(n // 2)], P, lower=0, upper=1)


def branching(random: Random, variables: int = 200) -> Loop:
    """Depth first, on a quarter of the variables. A node starts from its parent's answer."""
    problem = _packing(random, variables, quadratic=True)
    result = yield problem
    best, node, nodes = np.inf, (problem.lower, problem.upper), []
    while True:
        if result.status == "solved" and result.objective < best:
            apart = np.abs(result.x - result.x.round())[: variables // 4]
            if apart[j := apart.argmax()] < 1e-6:
                best = result.objective
            for value in (1, 0) * int(apart[j] >= 1e-6):
                lower, upper = (bounds.copy() for bounds in node)
                lower[j] = upper[j] = value
                nodes.append(((lower, upper), result))
        if not nodes:
            return
        node, parent = nodes.pop()
        result = yield Edit({"lower": node[0], "upper": node[1]}, start=parent)


def cutting(random: Random, variables: int = 200, *, quadratic: bool) -> Loop:
    """Tangents to the most violated of many balls, each on a tenth of the variables."""
    groups = random.random((variables // 5, variables)).argsort(axis=1)[:, : variables // 10]
    radius = 0.3 * np.sqrt(groups.shape[1])
    result = yield _packing(random, variables, quadratic=quadratic)
    for number in itertools.count():
        norms = np.linalg.norm(result.x[groups], axis=1)
        if norms.max() < radius * (1 + 1e-6):
            return
        group, row = groups[norms.argmax()], np.zeros(variables)
        row[group] = result.x[group].round(9) / norms.max()
        result = yield Edit(add={number: (row, [radius], [Nonnegative(1)])})


def contacts(random: Random, cells: int = 3) -> Loop:
    """A pile whose loads move by 1%. In each step 2% of its contacts open, and as many close."""
    whole = pile(cells, seed=int(random.integers(1000)))
    count, q = len(whole.b) // 3, whole.q
    turnover, forces = max(count // 50, 1), np.zeros((count, 3))
    closed = np.sort(random.permutation(count)[3 * turnover :])
    result = yield replace(whole, A=None, b=(), cones=())
    for step in itertools.count():
        rows, q = (3 * closed[:, None] + np.arange(3)).ravel(), drifted(q, random)
        new = whole.A[rows], whole.b[rows], [SecondOrder(3, len(closed))]
        start = (result.x, forces[closed].ravel()) if step else False
        result = yield Edit({"q": q}, {step: new}, (step - 1,) if step else (), start)
        forces = np.zeros((count, 3))
        forces[closed] = result.y.reshape(-1, 3)
        opening = random.choice(closed, turnover, replace=False)
        closing = random.choice(np.setdiff1d(np.arange(count), closed), turnover, replace=False)
        closed = np.union1d(np.setdiff1d(closed, opening), closing)


LOOPS: dict[str, Callable[[Random], Loop]] = {
    "portfolio": returns,
    "mpc-200": partial(steering, variables=200),
    "mpc-2000": partial(steering, variables=2000),
    "branching": branching,
    "cuts-lp": partial(cutting, quadratic=False),
    "cuts-qp": partial(cutting, quadratic=True),
    "contact": contacts,
}
