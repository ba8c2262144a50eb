"""The spec of a study: tables of problems and of solvers, in which every list is an axis."""

import difflib
import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from sparsessn.errors import InputError
from sparsessn.generators.registry import refuse_unknown
from sparsessn.io.source import PathLike, Source, load, path_text
from sparsessn.model.validation import positive_number, whole_number
from sparsessn.study.instances import (
    FILE_KEYS,
    file_instances,
    find_function,
    generated_instance,
    hash_sources,
)
from sparsessn.study.kinds import KINDS
from sparsessn.study.records import GENERAL_OPTIONS, Instance, Job, Limits
from sparsessn.study.solvers import (
    GROUPS,
    OWN_SOLVERS,
    PEERS,
    installed_version,
    is_supplied,
    versions,
)
from sparsessn.study.supplied import checked_options

VERSION = 2  # It only adds to version 1: a user's own solver, and sequences.
# At half a second to start a process, more runs than this take longer than a day to start.
MAX_RUNS = 200_000

_LIMITS = [limit.name for limit in fields(Limits)]
_KEYS = ("version", "title", *_LIMITS, "problems", "solvers")
_OPTIONS = dict.fromkeys([*(option for kind in KINDS for option in kind.options), *GENERAL_OPTIONS])
_SOURCES = ("family", *FILE_KEYS)

Table: TypeAlias = Mapping[str, Any]
Entry: TypeAlias = tuple[str, dict[str, Any], str]  # A solver, its options and its software.


@dataclass(frozen=True)
class Study:
    """A title, and every run of the grid once, with those of one instance together."""

    title: str
    runs: tuple[Job, ...]


def read_spec(spec: PathLike | Table) -> Study:
    """Check a TOML file, or a dictionary of the same shape, and list its runs.

    Examples
    --------
    >>> study = read_spec({"problems": [{"family": "torsion", "k": [2, 3]}]})
    >>> [run.instance.name for run in study.runs]
    ['torsion k=2', 'torsion k=3']
    """
    if isinstance(spec, Mapping):
        return _study(spec, os.getcwd(), "Study")
    source = load(spec)
    text = source.text()
    folder, name = os.path.split(os.path.abspath(path_text(spec)))
    try:
        return _study(tomllib.loads(text), folder, name)
    except tomllib.TOMLDecodeError as error:
        raise source.error(f"{error}{_hidden_cause(source, error)}") from None
    except (ValueError, OverflowError) as error:  # Ours, or a number with hundreds of digits.
        raise source.error(str(error)) from None
    except RecursionError:
        raise source.error("the lists are nested too deeply") from None


def _hidden_cause(source: Source, error: Exception) -> str:
    """Show a faulty line whose fault, such as a no-break space, an editor may not show."""
    place = re.search(r"at line (\d+)", str(error))
    line = source.text().split("\n")[int(place[1]) - 1] if place else ""
    if line.isascii():
        return ""
    return "; save the file as UTF-8" if source.encoding() == "cp1252" else f" in {line!a}"


def _study(spec: Table, folder: str, name: str) -> Study:
    refuse_unknown("key", spec, _KEYS)
    if spec.get("version", VERSION) not in range(1, VERSION + 1):
        raise InputError(f"version must be a number from 1 to {VERSION}, not {spec['version']!r}")
    if not isinstance(title := spec.get("title", name), str):
        raise InputError(f"title must be text, not {title!r}")
    limits = _limits(spec)
    common = _entries(spec.get("solvers", [{}]), folder)
    runs: dict[str, Job] = {}
    for table in _tables("problems", spec.get("problems")):
        entries = _entries(table["solvers"], folder) if "solvers" in table else common
        instances = _instances({key: table[key] for key in table if key != "solvers"}, folder)
        _refuse_too_many(len(runs) + len(instances) * len(entries))
        for instance, (solver, options, software) in itertools.product(instances, entries):
            run = Job(instance, solver, options, limits, software, folder)
            runs[run.key] = run
    return Study(title, tuple(runs.values()))


def _limits(spec: Table) -> Limits:
    given: dict[str, Any] = {
        key: whole_number(key, value, 1) if key == "repeats" else positive_number(key, value)
        for key, value in spec.items()
        if key in _LIMITS and value is not None
    }
    return Limits(**given)


def _instances(table: Table, folder: str) -> list[Instance]:
    sources = [key for key in _SOURCES if key in table]
    refuse_unknown("key", {"solver"} & set(table), ["solvers"])
    if len(sources) != 1:
        _refuse_misspelt_source(table)
        raise InputError(f"each table of problems needs exactly one of {', '.join(_SOURCES)}")
    (source,) = sources
    if source in FILE_KEYS:
        refuse_unknown("key", table, (source, "solvers"))
    instances = []
    for values in _grid(table):
        name = values.pop(source)
        if not isinstance(name, str):
            raise InputError(f"{source} must be text, not {name!r}")
        if source in FILE_KEYS:
            instances += file_instances(source, name, folder)
        else:
            instances.append(generated_instance(name, values, folder))
    return instances


def _refuse_misspelt_source(table: Table) -> None:
    """Any other key may be a family's argument, so only a near miss is called a misspelling."""
    near = [key for key in table if difflib.get_close_matches(str(key).lower(), _SOURCES, n=1)]
    refuse_unknown("key", near, _SOURCES)


def _entries(tables: Any, folder: str) -> list[Entry]:
    entries = []
    for table in _tables("solvers", tables):
        for options in _grid(table):
            name = options.pop("name", "sparsessn")
            _check_general(options)
            if is_supplied(name):
                entries.append(_supplied_entry(name, options, folder))
                continue
            refuse_unknown("key", options, ["name", *_OPTIONS])
            refuse_unknown("solver", [name], [*OWN_SOLVERS, *GROUPS, *PEERS])
            _check_options(options)
            entries += [_entry(solver, options) for solver in GROUPS.get(name, [name])]
    return entries


def _check_general(options: Table) -> None:
    if "tol" in options:
        positive_number("tol", options["tol"])
    if not isinstance(warm := options.get("warm_start", True), bool):
        raise InputError(f"warm_start must be true or false, not {warm!r}")


def _check_options(options: Table) -> None:
    for key, value in options.items():
        choices = [choice for kind in KINDS for choice in kind.options.get(key, ())]
        if choices and not (value in choices and isinstance(value, str | bool)):
            words = dict.fromkeys(json.dumps(choice).strip('"') for choice in choices)
            refuse_unknown(key, [value], words)
            raise InputError(f"{key} must be written without quotes")
    if "max_iter" in options:
        whole_number("max_iter", options["max_iter"], 0)
    if "threads" in options:
        whole_number("threads", options["threads"], 1)


def _entry(solver: str, options: dict[str, Any]) -> Entry:
    """Of our options, a peer takes only the general ones."""
    if solver in OWN_SOLVERS:
        return solver, options, versions(solver)
    if not installed_version(PEERS[solver]):
        raise InputError(f"solver {solver!r} is not installed: pip install 'sparsessn[peers]'")
    return (
        solver,
        {key: value for key, value in options.items() if key in GENERAL_OPTIONS},
        versions(solver),
    )


def _supplied_entry(name: str, options: Table, folder: str) -> Entry:
    source = hash_sources(name, find_function("solver", name, folder), folder)
    return name, checked_options(name, options, folder), f"{versions(name)} source={source}"


def _tables(key: str, value: Any) -> list[Table]:
    tables = list(value) if isinstance(value, list | tuple) else [value]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise InputError(f"{key} must be one or more tables, each headed [[{key}]]")
    for limit in _LIMITS:
        if any(limit in table for table in tables):
            raise InputError(f"{limit} belongs above the first table, not in [[{key}]]")
    return tables


def _grid(table: Table) -> Iterator[dict[str, Any]]:
    """Yield each combination of the values of a table. The last key varies fastest."""
    axes = [_axis(key, value) for key, value in table.items()]
    _refuse_too_many(math.prod(map(len, axes)))
    for values in itertools.product(*axes):
        yield dict(zip(table, values, strict=True))


def _axis(key: str, value: Any) -> list[Any]:
    if isinstance(value, range):
        _refuse_too_many(len(value[: MAX_RUNS + 1]))
    try:
        plain = json.loads(json.dumps(value, default=_plain))
    except (TypeError, ValueError):
        raise InputError(f"{key} must hold numbers, text or truth values, not {value!r}") from None
    if plain == []:
        raise InputError(f"{key} is an empty list")
    return plain if isinstance(plain, list) else [plain]


def _plain(value: Any) -> Any:
    if isinstance(value, range | np.ndarray | np.generic):
        return np.asarray(value).tolist()
    return os.fspath(value)


def _refuse_too_many(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"the grid has {runs:,} runs or more; the limit is {MAX_RUNS:,}")
