"""The cost of a call inside other solvers' loops, against Clarabel with its own data update.

  portfolio   200 assets, with returns that move by 1%
  mpc-200     nonlinear control of a car, in which A, b and q change; also mpc-2000
  branching   branch and bound on a QP of 200 variables
  cuts-lp     cutting planes on 200 variables; also cuts-qp
  contact     a pile with about 500 contacts, of which 2% open and 2% close in each step
  FILE        a problem, with noise of 1% on the right-hand sides of its equalities

Both solvers get the same data, in turns, in one process. The edit and the solve are timed together,
in CPU time. Clarabel is set up anew where the pattern changes; conversion to its format is not
timed. One independent check judges every answer of ours.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scripts.benchmarks._loops import LOOPS, Edit, Loop, loads
from sparsessn import Result, Solver, read, solve
from sparsessn.cli.study import print_tables
from sparsessn.model.bounds import BoundRows
from sparsessn.model.validation import one_of, whole_number
from sparsessn.study.kinds.conic_check import check
from sparsessn.study.kinds.conic_peers import clarabel_setup
from sparsessn.study.kinds.conic_standard import PeerForm, standard_form
from sparsessn.study.records import DEFAULT_TOL
from sparsessn.study.summary import Table
from sparsessn.study.timing import PASS_FACTOR

EXAMPLES = """\
Calls from other solvers' loops:
    scripts/benchmark loops
    scripts/benchmark loops network.npz --steps 10 --cold
"""


class Call(NamedTuple):
    """Seconds, but for the first two."""

    passed: bool
    systems: int
    ours: float
    theirs: float
    cold: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("loops", nargs="*", metavar="LOOP", help="a name or a file (default: all the names)")
    add("--steps", type=int, default=100, metavar="N", help="(default: 100)")
    add("--seed", type=int, default=0, help="(default: 0)")
    add("--cold", action="store_true", help="also time a cold solve of ours at each step")


def run(arguments: argparse.Namespace) -> int:
    """Run the loops, and print their table."""
    steps, lines = whole_number("steps", arguments.steps, 1), []
    for name in arguments.loops or LOOPS:
        is_file = name not in LOOPS and Path(name).is_file()
        loop = partial(loads, problem=read(name)) if is_file else LOOPS[one_of("loop", name, LOOPS)]
        made = calls(loop(np.random.default_rng(arguments.seed)), cold=arguments.cold)
        passed, systems, ours, theirs, cold = np.array([*itertools.islice(made, steps)]).T
        lines.append(
            [
                Path(name).name,
                f"{passed.sum():g}/{len(passed)}",
                f"{np.median(systems):g}",
                f"{systems.max():g}",
                *(f"{1e3 * seconds.mean():.2f}" for seconds in (ours, theirs)),
                f"{ours.sum() / theirs.sum():.2f}",
                f"{(ours / cold).max():.2f}" if arguments.cold else "",
            ]
        )
    header = ["loop", "passed", "median systems", "most systems", "mean ms", "Clarabel's"]
    print_tables([Table("Loops", [*header, "ratio", "worst over cold"], lines)])
    return 0


def calls(loop: Loop, *, cold: bool) -> Iterator[Call]:
    """Each call from the third on. The first two may set up."""
    solver, peer, handles = Solver(next(loop)), _Peer(), dict[object, Any]()
    result = solver.solve()
    for number in itertools.count():
        try:
            edit = loop.send(result)
        except StopIteration:
            return
        began = time.process_time()
        result = _edited_and_solved(solver, edit, handles)
        ours, bounds = time.process_time() - began, BoundRows(solver.problem)
        theirs = peer.seconds(standard_form(bounds.rows))
        y = bounds.joined(result.y, result.z)
        error = check(bounds.rows, str(result.status), result.x, y).error
        began = time.process_time()
        if cold:
            solve(solver.problem)
        if number:
            passed = error <= PASS_FACTOR * DEFAULT_TOL
            yield Call(passed, result.iterations, ours, theirs, time.process_time() - began)


def _edited_and_solved(solver: Solver, edit: Edit, handles: dict[object, Any]) -> Result:
    for key in edit.remove:
        solver.remove_constraints(handles.pop(key))
    for key, constraints in edit.add.items():
        handles[key] = solver.add_constraints(*constraints)
    if edit.update:
        solver.update(**edit.update)
    return solver.solve(edit.start)


class _Peer:
    """Clarabel, which is given only the data that have changed."""

    _form: PeerForm | None = None

    def seconds(self, form: PeerForm) -> float:
        old, self._form = self._form, form
        alike = old is not None and old.A.shape == form.A.shape
        if old and alike and np.array_equal(old.A.indices, form.A.indices):
            pairs = {"q": (form.q, old.q), "b": (form.b, old.b), "A": (form.A.data, old.A.data)}
            data = {name: new for name, (new, was) in pairs.items() if (new != was).any()}
            began = time.process_time()
            self._solver.update(**data)
        else:
            set_up = clarabel_setup(form, DEFAULT_TOL, np.inf)
            began = time.process_time()
            self._solver: Any = set_up()
        self._solver.solve()
        return time.process_time() - began
