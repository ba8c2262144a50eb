"""Random sequences of edits to one `Solver`, each step against a fresh solve of the same problem.

A sequence starts from a small LP, QP or conic program, and makes eight edits: new data, values or
bounds, rows of any cone in and out, new variables, a copy or a pickle. A plain twin in dense arrays
takes the same edits, and states the fresh problem with its bounds as rows. The statuses and the
objectives must agree, and an independent check judges the solver's answer on the twin's data.
"""

import argparse
import pickle
from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparsessn as ssn
from sparsessn.cli.report import STOPPED_SHORT
from sparsessn.linalg.types import Array
from sparsessn.model.validation import whole_number
from sparsessn.study.kinds.conic_check import check

EXAMPLES = """\
Edits against fresh solves:
    scripts/benchmark edits --sequences 2000
"""

_EDITS, _ERROR, _AGREEMENT = 8, 1e-7, 1e-6
_LINEAR = [ssn.Zero(1), ssn.Nonnegative(1), ssn.Nonnegative(3)]
# Each curved cone, with a point inside it.
_CURVED = {
    ssn.SecondOrder(3): [1, 0, 0],
    ssn.SecondOrder(8): [1] + 7 * [0],
    ssn.RotatedSecondOrder(3): [1, 1, 0],
    ssn.Circular(3, 0.5): [1, 0, 0],
    ssn.Exponential(): [-1, 1, 1],
    ssn.Power(0.3): [1, 1, 0],
    ssn.Semidefinite(2): [1, 0, 1],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("--sequences", type=int, default=2000, metavar="N", help="(default: 2000)")
    parser.add_argument("--seed", type=int, default=0, help="of the first (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Print each disagreement, and the counts."""
    count, statuses, faults = whole_number("sequences", arguments.sequences, 1), Counter[str](), 0
    for seed in range(arguments.seed, arguments.seed + count):
        sequence = Sequence(seed)
        for step in range(_EDITS + 1):
            name = sequence.edit() if step else "nothing"
            result = sequence.solver.solve()
            statuses[result.status] += 1
            if fault := sequence.fault(result):
                print(f"seed {seed}, step {step}, after {name}: {fault}", flush=True)
                faults += 1
                break
    tally = ", ".join(f"{number} {status}" for status, number in statuses.most_common())
    print(f"{count - faults} of {count} sequences agree with fresh solves ({tally})")
    return STOPPED_SHORT if faults else 0


class Sequence:
    """A solver and its twin. New rows hold at the point `_inside`, until the data move."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        n, self._sign = int(random.choice([3, 8, 20, 60])), random.choice([1, -1])
        self._kinds = _LINEAR + [list(_CURVED)[seed % len(_CURVED)]] * (2 * (seed % 2))
        self._inside, self.q = random.uniform(-1, 1, n), random.standard_normal(n)
        F = self._entries(int(random.choice([n // 2, 2 * n])), n)
        self.P = self._sign * F.T @ F if seed % 3 else None
        self.lower, self.upper = self._bounds(self._inside)
        self._blocks = [[None, *self._block()] for _ in range(n // 2)]
        """Each a handle, A, b and a cone."""
        A, b, cones = self._rows()
        A, data = (
            A if seed % 5 == 0 else sp.csr_array(A),
            {"lower": self.lower, "upper": self.upper},
        )
        self.solver = ssn.Solver(
            ssn.ConicProgram(self.q, A, b, cones, self.P, 0, self._sign < 0, **data)
        )

    def edit(self) -> str:
        """Make one, and return its name."""
        edits = self._costs, self._sides, self._values, self._box, self._fix, self._twin
        edits += self._add, self._add, self._remove, self._variables  # type: ignore[assignment]
        (edit := edits[self._random.integers(len(edits))])()
        return edit.__name__[1:]

    def fault(self, result: ssn.Result) -> str:
        """What is wrong with the solver's result, if anything."""
        (A, b, cones), eye = self._rows(), np.eye(len(self.q))
        rows = np.vstack((A, -eye, eye)), np.concatenate((b, -self.lower, self.upper))
        cones = [*cones, ssn.Nonnegative(2 * len(eye))]
        problem = ssn.ConicProgram(self.q, *rows, cones, self.P, maximize=self._sign < 0)
        fresh = ssn.solve(problem)
        if result.status != fresh.status:
            return f"{result.status}, but afresh {fresh.status}"
        y = np.concatenate((result.y, (-result.z).clip(0), result.z.clip(0)))
        if not (error := check(problem, result.status, result.x, y).error) <= _ERROR:
            return f"{result.status}, with an error of {error:.1e}"
        alike = np.isclose(result.objective, fresh.objective, _AGREEMENT, _AGREEMENT)
        return "" if alike else f"the objective is {result.objective}, but afresh {fresh.objective}"

    def _entries(self, m: int, n: int) -> Array:
        return self._random.standard_normal((m, n)) * (self._random.random((m, n)) < 4 / n)

    def _bounds(self, x: Array) -> tuple[Array, Array]:
        room = self._random.uniform(0, 2, (2, len(x)))
        room[self._random.random(room.shape) < 0.1] = np.inf
        return x - room[0], x + room[1]

    def _block(self) -> tuple[Array, Array, ssn.Cone]:
        cone = self._kinds[self._random.integers(len(self._kinds))]
        A, room = self._entries(cone.size, len(self.q)), self._random.uniform(0.05, 1)
        s = np.array(_CURVED.get(cone, cone.size * [cone != ssn.Zero(1)]))
        return A, A @ self._inside + room * s, cone

    def _rows(self) -> tuple[Array, Array, list[ssn.Cone]]:
        _, A, b, cones = zip(*self._blocks, strict=True)
        return np.vstack(A), np.concatenate(b), list(cones)

    def _moved(self, v: Array) -> Array:
        size = self._random.choice([1e-3, 1e-2, 0.3])
        return v * (1 + size * self._random.standard_normal(v.shape))

    def _costs(self) -> None:
        self.q = self._moved(self.q)
        self.solver.update(q=self.q)

    def _sides(self) -> None:
        for block in self._blocks:
            block[2] = self._moved(block[2])
        self.solver.update(b=self._rows()[1])

    def _values(self) -> None:
        for block in self._blocks:
            block[1] = self._moved(block[1]) * (self._random.random(block[1].shape) > 0.02)
        A, held, values = self._rows()[0], self.solver.problem, dict[str, Any]()
        if self.P is not None:
            self.P = self.P * np.outer(scale := self._moved(np.ones(len(self.q))), scale)
            values["P_values"] = self.P[held.P.tocoo().coords]
        self.solver.update(
            A_values=A[held.A.tocoo().coords] if sp.issparse(held.A) else A, **values
        )

    def _box(self) -> None:
        self.lower, self.upper = self._bounds(self._inside)
        self.solver.update(lower=self.lower, upper=self.upper)

    def _fix(self) -> None:
        j = self._random.integers(len(self.q))
        self.lower[j] = self.upper[j] = self._inside[j] + self._random.normal(0, 1)
        self.solver.update(lower=self.lower, upper=self.upper)

    def _twin(self) -> None:
        copied = self._random.random() < 0.5
        self.solver = self.solver.copy() if copied else pickle.loads(pickle.dumps(self.solver))

    def _add(self) -> None:
        A, b, cone = self._block()
        self._blocks.append([self.solver.add_constraints(A, b, [cone]), A, b, cone])

    def _remove(self) -> None:
        if added := [k for k, block in enumerate(self._blocks) if block[0]]:
            self.solver.remove_constraints(self._blocks.pop(self._random.choice(added))[0])

    def _variables(self) -> None:
        q, (lower, upper) = self._random.standard_normal(2), self._bounds(np.zeros(2))
        for block in self._blocks:
            block[1] = np.hstack((block[1], self._entries(len(block[1]), len(self.q))[:, :2]))
        self.solver.add_variables(q, self._rows()[0][:, -2:], lower, upper)
        self.q, self._inside = np.append(self.q, q), np.pad(self._inside, (0, 2))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.P = None if self.P is None else np.pad(self.P, (0, 2))
