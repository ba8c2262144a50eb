"""All that the runner must know about one kind of problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from sparsessn.study.records import Job, Unsupported
from sparsessn.study.solvers import OWN_SOLVERS


@dataclass(frozen=True)
class Answer:
    """What a solver returned: its claim, its arrays, and its own account of the work."""

    status: str
    point: tuple[Any, ...]
    reason: str = ""
    iterations: int | None = None
    krylov_iterations: int | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    history: Sequence[float] = ()


class Prepared(NamedTuple):
    """A solve that is ready to start. Only `call` is timed; `read` turns its value to an answer."""

    call: Callable[[], Any]
    read: Callable[[Any], Answer]


class Kept(NamedTuple):
    """What a peer's call returns if it can take an update: its object, its data and its answer."""

    solver: Any
    data: Any
    solution: Any = None


class Checked(NamedTuple):
    """The independent check of an answer."""

    error: float
    objective: float | None


class Sizes(NamedTuple):
    """How large a problem is. Plots take `variables` as its size."""

    variables: int
    constraints: int
    nonzeros: int | None


Shapes: TypeAlias = Mapping[str, tuple[int, ...]]
"""The name and the shape of each array of a point."""

Peer: TypeAlias = Callable[[Any, float, float, Any], Prepared]
"""Converts a problem for another solver, given the tolerance, the time limit and `last`.

`last` is what its call returned for the problem before, in a sequence, and otherwise None.
"""


@dataclass(frozen=True)
class Kind:
    """How to recognise, solve and check one kind of problem.

    `solve(problem, **options)` is our solver. `options` has those that a spec may set, each with
    its values unless it is a number. `read` turns the result to an answer.
    `check(problem, claim, *point)` judges the claim that the problem is solved, infeasible or
    unbounded, and shares no code with `solve`. `prepare_again(problem, last, **options)`, where
    there is one, takes the place of `solve` in a sequence.
    """

    name: str
    accepts: Callable[[Any], bool]
    sizes: Callable[[Any], Sizes]
    shapes: Callable[[Any], Shapes]
    solve: Callable[..., Any]
    options: Mapping[str, Sequence[object]]
    read: Callable[[Any], Answer]
    check: Callable[..., Checked]
    peers: Mapping[str, Peer]
    prepare_again: Callable[..., Prepared] | None = None

    def prepare(self, problem: Any, run: Job, warm: bool, last: Any) -> Prepared:
        """Get the run's solver ready. If `warm`, it keeps what may serve the next problem."""
        time_limit = run.limits.time_limit
        if run.solver in self.peers:
            return self.peers[run.solver](problem, run.tol, time_limit, last)
        if run.solver not in OWN_SOLVERS:
            raise Unsupported(f"{run.solver} does not take a {self.name}")
        options = {key: value for key, value in run.options.items() if key != "warm_start"}
        if foreign := sorted(set(options) - set(self.options)):
            raise Unsupported(f"a {self.name} has no option {foreign[0]}")
        if warm and self.prepare_again:
            return self.prepare_again(problem, last, time_limit=time_limit, **options)
        return Prepared(partial(self.solve, problem, time_limit=time_limit, **options), self.read)
