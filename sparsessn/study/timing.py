"""One timed and checked pass of a solver over an instance: a problem, or a sequence of them."""

import copy
import math
import os
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sparsessn.errors import InputError
from sparsessn.model.status import Status
from sparsessn.study.kinds import KINDS, kind_of
from sparsessn.study.kinds.kind import Answer, Kind
from sparsessn.study.records import Job
from sparsessn.study.solvers import is_supplied
from sparsessn.study.supplied import prepare_supplied

# Solvers scale their stopping tests differently, so the check allows them one digit.
PASS_FACTOR = 10
# Published optima carry few digits, and a feasible point near the optimum can be this far off.
OBJECTIVE_TOL = 1e-4

_CLAIMS = (Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED)


class Step(NamedTuple):
    """One solve. Its answer has lost its point, so that a long sequence takes little memory."""

    answer: Answer
    seconds: float
    cpu_seconds: float
    error: float
    objective: float | None
    right: bool


def is_sequence(loaded: Any) -> bool:
    """Whether a family gave several problems. A list of lists of numbers is one matrix."""
    if isinstance(loaded, list | tuple) and not any(kind.accepts(loaded) for kind in KINDS):
        return bool(loaded) and any(kind.accepts(loaded[0]) for kind in KINDS)
    return isinstance(loaded, Iterator)


def one_pass(loaded: Any, run: Job, begin: Callable[..., None]) -> dict[str, Any]:
    """Solve and check each problem in turn, and return the fields of the outcome.

    `begin(phase, **fields)` is told of each phase, and of what is known by then. A sequence ends at
    its first wrong answer, on which its next problem may rest, or when its time is up.
    """
    sequence = is_sequence(loaded)
    warm = sequence and run.options.get("warm_start", True)
    problems = _generator(loaded if sequence else [loaded])
    steps: list[Step] = []
    kind, last, solution, seconds, cpu_seconds = None, None, None, 0.0, 0.0
    while seconds <= run.limits.time_limit and (not steps or steps[-1].right):
        begin("loading")
        try:
            problem = problems.send(solution)
        except StopIteration:
            break
        if kind is not None and kind_of(problem) is not kind:
            raise InputError(f"problem {len(steps) + 1} of the sequence is not a {kind.name}")
        kind = kind_of(problem)
        begin("converting", **({} if steps else kind.sizes(problem)._asdict()))
        if is_supplied(run.solver):
            attempt = prepare_supplied(kind, problem, run, last)
        else:
            attempt = kind.prepare(problem, run, warm, last)
        begin("solving")
        cpu_start, start = _cpu_time(), time.perf_counter()
        returned = attempt.call()
        taken = time.perf_counter() - start, _cpu_time() - cpu_start
        seconds, cpu_seconds = seconds + taken[0], cpu_seconds + taken[1]
        begin("checking", seconds=seconds, cpu_seconds=cpu_seconds)
        answer = attempt.read(returned)
        verdict = judge(kind, problem, run, answer)
        steps.append(Step(replace(answer, point=()), taken[0], taken[1], *verdict))
        if sequence:
            last = returned if warm else None
            solution = None if answer.status in _CLAIMS[1:] else copy.deepcopy(answer.point[0])
    if not steps:
        raise InputError("the sequence has no problem")
    return _fields(steps, sequence, run.limits.time_limit)


def judge(kind: Kind, problem: Any, run: Job, answer: Answer) -> tuple[float, float | None, bool]:
    """The error, the objective, and whether they are right.

    The point is checked against the reference's status, else the solver's, else as a solution.
    """
    claimed = answer.status in _CLAIMS
    claim = run.instance.expected_status or (answer.status if claimed else Status.SOLVED)
    error, objective = kind.check(problem, claim, *answer.point)
    right = error <= PASS_FACTOR * run.tol and (answer.status == claim or not claimed)
    expected = run.instance.expected_objective
    if right and expected is not None and objective is not None:
        allowed = max(OBJECTIVE_TOL, PASS_FACTOR * run.tol) * (1 + abs(expected))
        right = abs(objective - expected) <= allowed
    return error, objective, bool(right)


def _generator(problems: Any) -> Generator[Any, Any, None]:
    return problems if isinstance(problems, Generator) else (problem for problem in problems)


def _cpu_time() -> float:
    """Of all threads, and of the programs that a solver has run and waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _fields(steps: Sequence[Step], sequence: bool, time_limit: float) -> dict[str, Any]:
    """Work adds up, the worst error counts, and the last solve gives the rest."""
    final, answers = steps[-1], [step.answer for step in steps]
    status, reason = final.answer.status, final.answer.reason
    seconds = math.fsum(step.seconds for step in steps)
    timings: Counter[str] = Counter()
    for answer in answers:
        timings.update(answer.timings)
    if sequence and not final.right:
        reason = f"problem {len(steps)} of the sequence: {reason}"
    elif sequence and seconds > time_limit:
        status, reason = Status.TIME_LIMIT, f"after {len(steps)} problems of the sequence"
    return {
        "status": status,
        "reason": reason,
        "passed": final.right and seconds <= time_limit,
        "false_claim": final.answer.status in _CLAIMS and not final.right,
        "error": np.max([step.error for step in steps]),
        "objective": final.objective,
        "iterations": _total([answer.iterations for answer in answers]),
        "krylov_iterations": _total([answer.krylov_iterations for answer in answers]),
        "seconds": seconds,
        "cpu_seconds": math.fsum(step.cpu_seconds for step in steps),
        "timings": dict(timings),
        "history": [error for answer in answers for error in answer.history],
        "solve_seconds": [step.seconds for step in steps] if sequence else [],
    }


def _total(counts: list[Any]) -> int | None:
    return None if None in counts else sum(counts)
