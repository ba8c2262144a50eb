"""The options of a solve."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsessn.errors import InputError
from sparsessn.model.result import Iteration
from sparsessn.model.validation import (
    finite_number,
    one_of,
    positive_number,
    seconds_allowed,
    truth_value,
    whole_number,
)

METHODS = ("auto", "newton", "augmented_lagrangian", "barrier", "smoothing")
LINEAR_SOLVERS = ("auto", "direct", "iterative")
PRECONDITIONERS = ("auto", "jacobi", "multigrid")
BARRIERS = ("log", "entropy", "power", "modified_log")

# The augmented Lagrangian can take several hundred cheap steps. Each method stops by itself
# well before this once it makes no progress.
_DEFAULT_MAX_ITER = 2000


@dataclass(frozen=True)
class Settings:
    """Checked options; `sparsessn.solve` describes them."""

    method: str = "auto"
    linear_solver: str = "auto"
    preconditioner: str | Callable[..., Any] = "auto"
    tol: float = 1e-8
    max_iter: int | None = None
    time_limit: float | None = None
    callback: Callable[[Iteration], Any] | None = None
    verbose: bool = False
    barrier: str = "log"
    threads: int | None = None
    cutoff: float | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """From keyword arguments. A misspelt one is refused with the nearest right one."""
        for name in options:
            one_of("an option", name, cls.__dataclass_fields__)
        return cls(**options)

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("linear_solver", self.linear_solver, LINEAR_SOLVERS)
        if not callable(self.preconditioner):
            one_of("preconditioner", self.preconditioner, PRECONDITIONERS)
        if self.preconditioner != "auto" and self.linear_solver == "direct":
            raise InputError("preconditioner cannot be chosen with linear_solver='direct'")
        one_of("barrier", self.barrier, BARRIERS)
        object.__setattr__(self, "tol", positive_number("tol", self.tol))
        truth_value("verbose", self.verbose)
        if self.max_iter is not None:
            whole_number("max_iter", self.max_iter, 0)
        if self.threads is not None:
            whole_number("threads", self.threads, 1)
        seconds_allowed(self.time_limit)
        if self.cutoff is not None and not (
            isinstance(self.cutoff, float) and math.isinf(self.cutoff)
        ):
            finite_number("cutoff", self.cutoff)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if self.callback is not None:  # The solver's own arithmetic ignores floating-point errors.
            object.__setattr__(self, "callback", np.errstate(**np.geterr())(self.callback))

    @property
    def iteration_limit(self) -> int:
        return _DEFAULT_MAX_ITER if self.max_iter is None else self.max_iter

    @property
    def seconds(self) -> float:
        """The time limit, which is infinite if there is none."""
        return seconds_allowed(self.time_limit)

    @property
    def iterative(self) -> bool:
        """Whether the caller has ruled out a factorisation."""
        return self.linear_solver == "iterative" or self.preconditioner != "auto"
