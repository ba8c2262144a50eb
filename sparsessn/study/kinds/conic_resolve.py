"""A sequence of conic programs on one `Solver`, which is told only what has changed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones import Nonnegative, Zero
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.solver import Solver
from sparsessn.study.kinds.conic_standard import is_equal


class Solved(NamedTuple):
    """What one solve leaves for the next."""

    solver: Solver
    result: Result


def resolver(problem: ConicProgram, last: Solved | None, **options: Any) -> Callable[[], Solved]:
    """Find what has changed, and return the call that makes those changes and solves."""

    def afresh() -> Solved:
        solver = Solver(problem, **options)
        return Solved(solver, solver.solve())

    if last is None or (added := _added_cones(last.solver.problem, problem)) is None:
        return afresh
    solver, m = last.solver, last.solver.problem.b.size
    data = {"q": problem.q, "b": problem.b[:m], "A": problem.A[:m] if added else problem.A}
    data |= {"P": problem.P, "lower": problem.lower, "upper": problem.upper}
    changes = {k: v for k, v in data.items() if not is_equal(v, getattr(solver.problem, k))}
    for name, lifted in ("lower", -np.inf), ("upper", np.inf):
        if name in changes and changes[name] is None:
            changes[name] = lifted
    rows = (problem.A[m:], problem.b[m:], added) if added else None

    def again() -> Solved:
        solver.update(**changes)
        if rows:
            solver.add_constraints(*rows)
        return Solved(solver, solver.solve())

    return again


def _added_cones(old: ConicProgram, new: ConicProgram) -> list[Any] | None:
    """The cones of the rows that follow the old ones, or None if more than that has changed."""
    if (old.q.size, old.P is None, old.maximize) != (new.q.size, new.P is None, new.maximize):
        return None
    before, after = _merged(old.cones), _merged(new.cones)
    if before == after:
        return []
    if isinstance(new.A, LinearOperator):
        return None
    shared = len(before)
    if before == after[:shared]:
        return after[shared:]
    if len(after) < shared or before[:-1] != after[: shared - 1]:
        return None
    was, now = before[-1], after[shared - 1]
    grown = _joins(was, now) and now.size > was.size
    return [type(now)(now.size - was.size), *after[shared:]] if grown else None


def _merged(cones: Sequence[Any]) -> list[Any]:
    """With each run of equalities, or of inequalities, as one cone."""
    merged: list[Any] = []
    for cone in cones:
        if merged and _joins(merged[-1], cone):
            merged[-1] = type(cone)(merged[-1].size + cone.size)
        elif cone.size:
            merged.append(cone)
    return merged


def _joins(one: Any, other: Any) -> bool:
    return type(one) is type(other) and type(one) in (Zero, Nonnegative)
