"""What the rows of a study add up to: tables, time ratios, growth rates and profiles."""

import math
import os
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from sparsessn.study.records import Failure, Row
from sparsessn.study.solvers import GROUPS, OWN_SOLVERS

# Below this a peer's time is mostly fixed cost, which says little about its algorithm.
SIGNIFICANT_SECONDS = 0.1

Columns: TypeAlias = dict[str, dict[str, Row]]
"""Rows by the label of their solver, then by the name of their problem."""


class Table(NamedTuple):
    """A table of text, ready for a terminal or a page."""

    title: str
    header: Sequence[str]
    lines: Sequence[Sequence[str]]

    def markdown(self) -> list[str]:
        """Return the lines of the table in Markdown, with the columns aligned."""
        cells = [self.header, *self.lines]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        return [self.title, "", *(f"| {' | '.join(map(str.ljust, c, widths))} |" for c in cells)]


def one_line(text: str) -> str:
    """Put a question mark for each character that can be neither printed nor drawn."""
    return "".join(character if character.isprintable() else "?" for character in text)


def describe_run(row: Row) -> str:
    """Say in one line what a run was and how it ended."""
    run, outcome = row
    ending = _seconds(row, " s")
    if outcome.reason and not outcome.passed:
        ending += f": {outcome.reason}"
    return f"{run.instance.name} | {_label(row, {})} | {ending}"


def describe_warnings(rows: Sequence[Row]) -> list[str]:
    """Give each warning once, after the name of its problem."""
    lines = (
        f"{run.instance.name}: {warning}" for run, outcome in rows for warning in outcome.warnings
    )
    return list(dict.fromkeys(lines))


def columns(rows: Sequence[Row], ungrouped: bool = False) -> Columns:
    """Sort rows by solver. A group's best run stands for it, unless `ungrouped`.

    A label leaves out the options that all runs share.
    """
    first = rows[0].run.options
    shared = {k: v for k, v in first.items() if all(row.run.options.get(k) == v for row in rows)}
    present = {row.run.solver for row in rows}
    whole = {} if ungrouped else {g: names for g, names in GROUPS.items() if present >= set(names)}
    groups = {member: group for group, members in whole.items() for member in members}
    result: Columns = defaultdict(dict)
    for row in rows:
        solver = groups.get(row.run.solver, row.run.solver)
        column = result[_label(Row(replace(row.run, solver=solver), row.outcome), shared)]
        name = row.run.instance.name
        column[name] = min(column.get(name, row), row, key=_merit)
    return dict(result)


def totals(rows: Sequence[Row]) -> list[Table]:
    """Return the tables with a line for each solver, or for each sequence of solves."""
    grouped = columns(rows)
    each = columns(rows, ungrouped=True)
    resolves = _by_problem("Milliseconds for a re-solve: median (longest)", each, _resolves)
    return _filled([_counts(each | grouped), _ratios(grouped), resolves])


def details(rows: Sequence[Row]) -> list[Table]:
    """Return the tables with a line for each problem."""
    each = columns(rows, ungrouped=True)
    found = [
        _by_problem("Seconds, or why a run did not pass", each, _seconds),
        _by_problem("CPU seconds, of all threads", each, _cpu_seconds),
        _against_fastest_peer(columns(rows)),
        _by_problem("Error, by the independent check", each, _error),
        _by_problem("Peak memory in MB", each, _megabytes),
    ]
    return _filled(found)


def passing_seconds(row: Row | None) -> float:
    """Return the time of a run that passed, and infinity for any other."""
    return row.outcome.seconds if row and row.outcome.passed and row.outcome.seconds else math.inf


def performance_ratios(solvers: Columns) -> dict[str, list[float]]:
    """Return each solver's times over the best time on the same problem, sorted.

    These are the r of Dolan and Moré, "Benchmarking optimization software with performance
    profiles" (2002), over the problems that the solver was given. A failure is infinite.
    """
    best = {
        name: min(passing_seconds(column.get(name)) for column in solvers.values())
        for name in _problems(solvers)
    }
    return {
        label: sorted(
            passing_seconds(row) / best[name] if row.outcome.passed else math.inf
            for name, row in column.items()
        )
        for label, column in solvers.items()
    }


def growth_exponent(sizes: Sequence[float], costs: Sequence[float]) -> float | None:
    """Fit cost = c·size^p by least squares on the logarithms, and return p.

    Examples
    --------
    >>> round(growth_exponent([10, 100, 1000], [3, 300, 30000]), 6)
    2.0
    """
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0]) if len(set(sizes)) > 1 else None


def _filled(tables: Iterable[Table]) -> list[Table]:
    """Leave out each empty column, and each table that then has nothing beside its names."""
    filled = []
    for title, header, lines in tables:
        kept = [any(column) for column in zip(*lines, strict=True)]
        if any(kept[1:]):
            header, *lines = (list(compress(cells, kept)) for cells in (header, *lines))
            filled.append(Table(title, header, lines))
    return filled


def _label(row: Row, shared: Mapping[str, object]) -> str:
    options = (f"{key}={value}" for key, value in row.run.options.items() if key not in shared)
    return " ".join([row.run.solver, *options])


def _merit(row: Row) -> tuple[float, float]:
    return passing_seconds(row), math.inf if row.outcome.error is None else row.outcome.error


def _problems(solvers: Columns) -> list[str]:
    return list(dict.fromkeys(name for column in solvers.values() for name in column))


def _split(solvers: Columns) -> tuple[Columns, Columns]:
    """Part our own entries from the peers."""
    own = {label: column for label, column in solvers.items() if label.split()[0] in OWN_SOLVERS}
    return own, {label: column for label, column in solvers.items() if label not in own}


def _by_problem(title: str, solvers: Columns, cell: Callable[[Row], str]) -> Table:
    names = _problems(solvers)
    folders = [os.path.dirname(name) for name in names if os.path.isabs(name)]
    prefix = f"{os.path.commonpath(folders)}/" if folders else ""
    lines = [
        [name.removeprefix(prefix)]
        + [cell(column[name]) if name in column else "" for column in solvers.values()]
        for name in names
    ]
    return Table(title, ["problem", *solvers], [line for line in lines if any(line[1:])])


def _seconds(row: Row, unit: str = "") -> str:
    outcome = row.outcome
    seconds = _number(outcome.seconds) + unit
    if outcome.passed:
        return seconds
    ending = f"falsely {outcome.status}" if outcome.false_claim else outcome.status
    return ending if outcome.seconds is None else f"{ending} ({seconds})"


def _cpu_seconds(row: Row) -> str:
    return _number(row.outcome.cpu_seconds)


def _resolves(row: Row) -> str:
    times = [
        row.outcome.sequence.get(f"{which}_resolve_seconds") for which in ("median", "longest")
    ]
    if not row.outcome.passed or None in times:
        return ""
    return "{} ({})".format(*(_number(1000 * seconds) for seconds in times if seconds))


def _megabytes(row: Row) -> str:
    peak = row.outcome.peak_megabytes
    return "" if peak is None or row.outcome.status == Failure.UNSUPPORTED else f"{peak:.0f}"


def _error(row: Row) -> str:
    return "" if row.outcome.error is None else f"{row.outcome.error:.1e}"


def _number(value: float | None) -> str:
    return "" if value is None else f"{float(f'{value:.3g}'):g}"


def _counts(solvers: Columns) -> Table:
    lines = []
    for label, column in solvers.items():
        tried = [row for row in column.values() if row.outcome.status != Failure.UNSUPPORTED]
        passed = [row for row in tried if row.outcome.passed]
        exact = [row for row in passed if (row.outcome.error or 0.0) <= row.run.tol]
        false = [row for row in tried if row.outcome.false_claim]
        lines.append([label, *(str(len(group)) for group in (tried, passed, exact, false))])
    return Table("Totals", ["solver", "tried", "passed", "error <= tol", "false claims"], lines)


def _rivals(own: Mapping[str, Row], peer: Mapping[str, Row]) -> list[tuple[Row, Row]]:
    """Pair the runs on each problem that the peer passed at the same tolerance."""
    pairs = [(row, peer[name]) for name, row in own.items() if name in peer]
    return [(a, b) for a, b in pairs if b.outcome.passed and a.run.tol == b.run.tol]


def _mean_ratio(pairs: Iterable[tuple[Row, Row]]) -> str:
    ratios = [
        min(passing_seconds(ours), ours.run.limits.time_limit) / passing_seconds(theirs)
        for ours, theirs in pairs
    ]
    return _number(statistics.geometric_mean(ratios)) if ratios else ""


def _ratios(solvers: Columns) -> Table:
    own, peers = _split(solvers)
    lines = []
    for label, peer in ((label, peer) for label in own for peer in peers):
        if pairs := _rivals(own[label], peers[peer]):
            slow = [pair for pair in pairs if passing_seconds(pair[1]) >= SIGNIFICANT_SECONDS]
            failed = sum(not ours.outcome.passed for ours, _ in slow)
            on_slow = [_mean_ratio(slow), str(len(slow)), str(failed)] if slow else [""] * 3
            lines.append([label, peer, *on_slow, _mean_ratio(pairs), str(len(pairs))])
    title = (
        "Our time over a peer's: geometric means over the problems that the peer passes, "
        "with a failure of ours charged the time limit"
    )
    slow_title = f"ratio where peer >= {SIGNIFICANT_SECONDS} s"
    header = ["solver", "peer", slow_title, "problems", "we failed", "ratio on all", "problems"]
    return Table(title, header, lines)


def _against_fastest_peer(solvers: Columns) -> Table:
    own, peers = _split(solvers)

    def cell(row: Row) -> str:
        name = row.run.instance.name
        times = [
            (passing_seconds(theirs), label)
            for label, peer in peers.items()
            for _, theirs in _rivals({name: row}, peer)
        ]
        if not (times and row.outcome.passed):
            return ""
        seconds, label = min(times)
        return f"{_number(passing_seconds(row) / seconds)} of {label}"

    return _by_problem("Our time over that of the fastest peer that passes", own, cell)
