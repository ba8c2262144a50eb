"""What a run is asked to do, and what came of it. Each record passes through JSON unchanged."""

import hashlib
import json
import statistics
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from sparsessn.caching import cached_property

DEFAULT_TOL = 1e-8  # The solver's own, and so the peers' too.
GENERAL_OPTIONS = ("tol", "warm_start")
"""The options that a spec may give to any solver."""
VERSION = 2
"""Of a run's file and of the columns of results.csv. Version 1 had no CPU time and no sequences."""


class Failure(StrEnum):
    """The ways, beyond a solver's own statuses, in which a run can end."""

    CRASHED = "crashed"
    MEMORY_LIMIT = "memory_limit"
    REFUSED = "refused"
    UNSUPPORTED = "unsupported"


class Unsupported(Exception):
    """This solver does not take this problem."""


@dataclass(frozen=True)
class Instance:
    """One problem: what the function `loader` returns for the file `path`, or for `parameters`.

    `fingerprint` is a hash of the file or of the family's source. The `expected_` fields are the
    reference answer, where one is known.
    """

    name: str
    loader: str
    fingerprint: str
    parameters: dict[str, Any] = field(default_factory=dict)
    path: str | None = None
    expected_status: str | None = None
    expected_objective: float | None = None

    @property
    def family(self) -> str:
        """The family's name, or nothing for a file."""
        return "" if self.path else self.loader


@dataclass(frozen=True)
class Limits:
    """Seconds for a solve, gigabytes for its process, and the most times a quick one is timed."""

    time_limit: float = 600.0
    memory_limit: float | None = None
    repeats: int = 1


@dataclass(frozen=True)
class Job:
    """One solver, with one set of options, on one instance. `folder` may hold their modules."""

    instance: Instance
    solver: str
    options: dict[str, Any]
    limits: Limits
    versions: str
    folder: str

    @property
    def tol(self) -> float:
        """The tolerance asked of the solver."""
        return float(self.options.get("tol", DEFAULT_TOL))

    @cached_property
    def key(self) -> str:
        """A hash of all that decides the outcome. Where the files lie is no part of that."""
        fields = asdict(self)
        del fields["folder"], fields["instance"]["path"]
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]

    def to_json(self) -> str:
        """Write the run as text."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Job":
        """Read what `to_json` wrote."""
        fields = json.loads(text)
        fields["instance"] = Instance(**fields["instance"])
        fields["limits"] = Limits(**fields["limits"])
        return cls(**fields)


@dataclass(frozen=True)
class Outcome:
    """The measurements of one run. docs/studies.md says what each means."""

    status: str
    reason: str = ""
    passed: bool = False
    false_claim: bool = False
    error: float | None = None
    objective: float | None = None
    iterations: int | None = None
    krylov_iterations: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    repeats: int = 0
    peak_megabytes: float | None = None
    idle_megabytes: float | None = None
    variables: int | None = None
    constraints: int | None = None
    nonzeros: int | None = None
    versions: str = ""
    timings: dict[str, float] = field(default_factory=dict)
    history: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    solve_seconds: list[float] = field(default_factory=list)
    format_version: int = VERSION

    @property
    def sequence(self) -> dict[str, Any]:
        """The figures of a sequence of solves. A single problem has none."""
        if not self.solve_seconds:
            return {}
        first, *later = self.solve_seconds
        return {
            "solves": len(self.solve_seconds),
            "first_seconds": first,
            "median_resolve_seconds": statistics.median(later) if later else None,
            "longest_resolve_seconds": max(later, default=None),
        }


class Row(NamedTuple):
    """A finished run."""

    run: Job
    outcome: Outcome
