"""A user's own solver, named in a spec as `module:function`.

It is called as `function(problem, **options)`, and also gets `tol`, `time_limit` and `warm_start`
if it has parameters of those names. `warm_start` is what it returned for the last problem of a
sequence, so it can keep any state there.
"""

import copy
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.generators.registry import family_arguments
from sparsessn.linalg.sparse_plus_low_rank import SparsePlusLowRank
from sparsessn.model.status import Status
from sparsessn.model.validation import real_array
from sparsessn.study.instances import find_function
from sparsessn.study.kinds.kind import Answer, Kind, Prepared, Shapes
from sparsessn.study.records import GENERAL_OPTIONS, Job

# A claim is checked as a certificate only under these names, whatever their case.
_STATUSES = {status.value: status for status in Status} | {"optimal": Status.SOLVED}


def checked_options(name: str, options: Mapping[str, Any], folder: str) -> dict[str, Any]:
    """Check a spec's options against the function's signature."""
    function = find_function("solver", name, folder)
    general = {key: value for key, value in options.items() if key in GENERAL_OPTIONS}
    own = {key: value for key, value in options.items() if key not in general}
    try:
        offered = _offered(function, tol=1.0, time_limit=1.0, warm_start=None)
        typed = family_arguments(partial(function, None, **offered), own)
    except ValueError as error:  # Also a signature that has no place for the problem.
        raise InputError(f"solver {name!r} cannot be called as f(problem, …): {error}") from None
    return general | typed


def prepare_supplied(kind: Kind, problem: Any, run: Job, last: Any) -> Prepared:
    """Get the function ready. It gets a copy of the problem, so that the check's stays true."""
    function = find_function("solver", run.solver, run.folder)
    options = {key: value for key, value in run.options.items() if key not in GENERAL_OPTIONS}
    options |= _offered(function, tol=run.tol, time_limit=run.limits.time_limit, warm_start=last)
    call = partial(function, copy.deepcopy(problem), **options)
    return Prepared(call, partial(_read, kind.shapes(problem)))


def _offered(function: Callable[..., Any], **values: Any) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    return {key: value for key, value in values.items() if key in parameters}


def _read(shapes: Shapes, returned: Any) -> Answer:
    """Take the arrays alone or in a tuple, or by name from a mapping or an object."""
    if isinstance(returned, np.ndarray | SparsePlusLowRank) or sp.issparse(returned):
        returned = (returned,)
    if isinstance(returned, Sequence) and not hasattr(returned, "_fields"):
        returned = dict(zip(shapes, returned, strict=False))

    def field(name: str) -> Any:
        return (
            returned.get(name) if isinstance(returned, Mapping) else getattr(returned, name, None)
        )

    words = "solved" if field("status") is None else str(field("status"))
    status = _STATUSES.get(words.lower(), Status.STALLED)
    needed = {Status.SOLVED: set(shapes), Status.INFEASIBLE: set(shapes) - {"x"}}
    needed[Status.UNBOUNDED] = {"x"}
    point = []
    for name, shape in shapes.items():
        if field(name) is None and name in needed.get(status, ()):
            raise InputError(f"the solver returned no {name}; the check needs {', '.join(shapes)}")
        point.append(np.full(shape, np.nan) if field(name) is None else _array(name, field(name)))
        if point[-1].shape != shape:
            raise InputError(f"the solver's {name} has shape {point[-1].shape}, but needs {shape}")
    iterations = None if field("iterations") is None else operator.index(field("iterations"))
    return Answer(status, tuple(point), str(field("reason") or words), iterations)


def _array(name: str, value: Any) -> Any:
    return (
        value if isinstance(value, SparsePlusLowRank) else real_array(f"the solver's {name}", value)
    )
