"""Repair of a dense matrix: choosing a method from its spectrum, and finishing the answer."""

from functools import partial

import numpy as np

from sparsessn.correlation.dual.formulation import Formulation, scaled
from sparsessn.correlation.dual.function import Point
from sparsessn.correlation.inputs.problem import (
    Choices,
    Problem,
    Start,
    from_factor,
    is_valid,
    rounding,
    shrunk,
)
from sparsessn.correlation.methods.diagonal import Diagonal
from sparsessn.correlation.methods.negative import (
    few_are_negative,
    from_negative_side,
    repair_negative,
)
from sparsessn.correlation.methods.newton import Newton
from sparsessn.correlation.methods.weighted import needs_levels, solve_weighted
from sparsessn.correlation.monitor import Ending, Method, Monitor, Repair
from sparsessn.linalg.eigensolvers import survey
from sparsessn.linalg.types import Array
from sparsessn.model.status import Status

COPIES = 7
"""The memory of a repair with no bounds and no weights by entry, in copies of the matrix."""

ALREADY_VALID = Ending(Status.SOLVED, "the correlations needed no repair")

# Below this order, a full decomposition takes no longer than looking for structure.
SMALL_ORDER = 500
# Extra Newton steps that may bring the residual to rounding level, so that bounds hold exactly.
_POLISHING_STEPS = 2


def repair_dense(problem: Problem, choices: Choices, start: Start, monitor: Monitor) -> Repair:
    """The nearest correlation matrix, with no limit on its rank."""
    G = problem.clipped(problem.G)
    if is_valid(G, problem.floor):
        changed = G is not problem.G and not np.array_equal(G, problem.G)
        reason = "moving entries to their bounds was enough" if changed else ALREADY_VALID.reason
        return Repair(G, Ending(Status.SOLVED, reason), 0.0)
    if problem.floor == 1:
        return Repair(np.eye(problem.order), Ending(Status.SOLVED, "only I has this floor"), 0.0)
    if problem.plain and choices.method != "newton" and problem.order > SMALL_ORDER:
        view = survey(scaled(problem, G).dot, problem.order)
        if view.nodes[0] < 0 and few_are_negative(view, problem.order):
            repair = repair_negative(problem, view, choices, start, monitor, budgeted=True)
            if repair.ending.status != Status.STALLED and is_valid(repair.matrix, problem.floor):
                return repair
            start = Start(multipliers=repair.multipliers)
            del repair
    return _repair_by_full_spectrum(problem, choices, start, monitor)


def _repair_by_full_spectrum(
    problem: Problem, choices: Choices, start: Start, monitor: Monitor
) -> Repair:
    if choices.method == "diagonal" or not needs_levels(problem):
        form = Formulation(problem)
        point, ending = monitor.run(_method(form, choices, start, monitor), monitor.tol)
        residual = np.inf if point is None else point.error
    else:
        form, point, ending, residual = solve_weighted(problem, start, monitor)
    if point is None:
        return Repair(shrunk(problem.G, problem.floor), ending)
    X = _matrix(problem, form, point, ending)
    if problem.lower is not None:
        X = _exactly_within_bounds(problem, form, point, X, ending, monitor)
    return Repair(X, ending, residual, form.multipliers(point))


def _matrix(problem: Problem, form: Formulation, point: Point, ending: Ending) -> Array:
    if point.exact_side == "negative":
        X = from_negative_side(form.dual.C, point, problem.floor)
        if is_valid(X, problem.floor):
            return X
        del X
        if ending.status == Status.SOLVED:
            point = form.dual.evaluate(point.y)
    return from_factor(point.spectrum.positive_factor(), problem.floor)


def _method(form: Formulation, choices: Choices, start: Start, monitor: Monitor) -> Method[Point]:
    y = form.first_y(start.multipliers)
    if choices.method == "diagonal":
        evaluate = partial(form.dual.evaluate, shift=choices.accelerate)
        return Diagonal(evaluate, y, choices.accelerate)
    return Newton(form.dual, y, monitor.tol, monitor)


def _exactly_within_bounds(
    problem: Problem,
    form: Formulation,
    point: Point,
    X: Array,
    ending: Ending,
    monitor: Monitor,
) -> Array:
    """X with its entries moved onto their bounds, if it can be done and leave X valid."""
    # A residual spread evenly over the rows moves an eigenvalue by only about 2/√n of its norm.
    tight = rounding(problem.order)
    for tol in (tight * max(problem.order**0.5 / 3, 1), tight):
        if is_valid(problem.clipped(X), problem.floor) or ending.status != Status.SOLVED:
            break
        newton = Newton(form.dual, point, tol, monitor)
        point = monitor.run(newton, tol, steps=_POLISHING_STEPS)[0] or point
        X = from_factor(point.spectrum.positive_factor(), problem.floor)
    return clipped if is_valid(clipped := problem.clipped(X), problem.floor) else X
