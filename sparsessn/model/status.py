"""How a run ended."""

from enum import StrEnum


class Status(StrEnum):
    """The outcome of a run. Each member equals its lower-case name as a string.

    `SOLVED`, `INFEASIBLE`, `UNBOUNDED` and `CUTOFF` are said only after a check on the caller's own
    data. The others come with the best point seen.
    """

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    CUTOFF = "cutoff"
