"""Weights by entry and unknown entries: proximal steps, each solved by Newton-CG on its dual.

The level ε of `dual/formulation.py` falls from step to step, so the steps converge superlinearly
(Rockafellar, "Monotone operators and the proximal point algorithm"), and each starts the next one
warm. Once ε reaches the smallest weight, a step is the whole problem. Until then, a step from Yₖ
to Y leaves the error (ε − h)₊ ∘ (Y − Yₖ) in the optimality conditions.

Entries far beyond ±1 are as hard for Newton's method as a low level, and have the same cure: the
level starts above 1, where they look small.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsessn.correlation.dual.formulation import Formulation, congruence, scaled
from sparsessn.correlation.dual.function import Point
from sparsessn.correlation.inputs.problem import Problem, Start
from sparsessn.correlation.methods.newton import Newton
from sparsessn.correlation.monitor import Ending, Monitor
from sparsessn.linalg.vectors import largest, norm
from sparsessn.model.status import Status

# A faster fall leaves Newton's method too far from the next answer.
_FALL = 0.3
# A lower level means more CG steps, so it stays while a step cuts the error by this factor.
_FAST = 0.05
# Each step is solved to this share of the last error, and of the level: what is left turns the
# eigenvectors, and Newton's method can turn them back only by about √ε a step.
_INEXACTNESS = 0.03
# Errors are measured against the weight that this share of the positive weights stay below,
# so that a few heavy entries do not hide the rest.
_LIGHT_SHARE = 0.1
# Newton's method needs no help with entries up to this size.
_EASY_ENTRY = 50.0
# Enough steps to fall far below any level at which rounding still lets one be solved.
_STEPS = 100


class Weighted(NamedTuple):
    """The last proximal step."""

    form: Formulation
    point: Point | None
    ending: Ending
    residual: float


def needs_levels(problem: Problem) -> bool:
    """Whether one Newton run at level 1 would not be the whole problem, or would be slow."""
    return problem.h is not None or largest(problem.G) > _EASY_ENTRY


def solve_weighted(problem: Problem, start: Start, monitor: Monitor) -> Weighted:
    """Take proximal steps until the optimality conditions hold to the tolerance."""
    h = np.ones(problem.G.shape) if problem.h is None else problem.h
    weights = h[np.triu_indices(problem.order, 1)]
    least, light = float(weights.min()), float(np.quantile(weights[weights > 0], _LIGHT_SHARE))
    excess = max(largest(problem.G) / _EASY_ENTRY, 1.0)
    level = excess * float(weights[weights > 0].mean())
    near = np.clip(problem.G if start.matrix is None else start.matrix, -1, 1)
    anchor = scaled(problem, problem.clipped(near))
    multipliers, error, last = start.multipliers, math.inf, None
    for _ in range(_STEPS):
        form, tol = Formulation(problem, level, anchor), monitor.tol
        if level > least:
            tol = max(tol / 2, _INEXACTNESS * min(error, level / excess))
        point, ending = monitor.run(Newton(form.dual, form.first_y(multipliers), tol, monitor), tol)
        if point is None or (last and ending.status != Status.SOLVED and point.error > error):
            return (last or Weighted(form, None, ending, math.inf))._replace(ending=ending)
        Y = point.spectrum.positive_part()
        drift = np.maximum(level - h, 0) / np.maximum(h, light) * (Y - anchor)
        np.fill_diagonal(drift, 0)
        before = error
        error = math.hypot(norm(congruence(drift, problem.w**-0.5).ravel()), point.error)
        last = Weighted(form, point, ending, error)
        if ending.status != Status.SOLVED or error <= monitor.tol:
            return last
        anchor, multipliers = Y, form.multipliers(point)
        if math.isinf(before) or error > _FAST * before:
            level = max(_FALL * level, least)
    assert last is not None
    return last._replace(ending=Ending(Status.STALLED, "the weights span too wide a range"))
