"""A sequence of conic programs on one `Solver`, which is told only what has changed."""

from typing import Any, NamedTuple

from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.solver import Solver
from sparsessn.study.kinds.conic_standard import is_equal


class Solved(NamedTuple):
    """What one solve leaves for the next."""

    solver: Solver
    result: Result


def resolver(problem: ConicProgram, last: Solved | None, **options: Any) -> Any:
    """Find what has changed, and return the call that makes those changes and solves."""

    def afresh() -> Solved:
        solver = Solver(problem, **options)
        return Solved(solver, solver.solve())

    if last is None or not _fits(last.solver.problem, problem):
        return afresh
    solver = last.solver
    data = {name: getattr(problem, name) for name in "qbAP"}
    changes = {k: v for k, v in data.items() if not is_equal(v, getattr(solver.problem, k))}

    def again() -> Solved:
        solver.update(**changes)
        return Solved(solver, solver.solve())

    return again


def _fits(old: ConicProgram, new: ConicProgram) -> bool:
    same_objective = (old.P is None, old.maximize) == (new.P is None, new.maximize)
    return same_objective and old.A.shape == new.A.shape and old.cones == new.cones
