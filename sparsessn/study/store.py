"""A study's folder: one file for each finished run, and results.csv made from those.

A run's file is named by its key and written whole, so a kill at any moment can neither lose a
finished run nor double it, and a changed run finds no file. The files of runs that have left the
spec stay, in case it changes back.
"""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from sparsessn.io.output import write_whole
from sparsessn.io.text import as_text
from sparsessn.study.records import VERSION, Job, Outcome, Row

_APART = ("timings", "history", "warnings", "solve_seconds", "format_version")
_MEASURES = [field.name for field in fields(Outcome) if field.name not in _APART]


class Store:
    """The results under one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (folder / "runs").mkdir(parents=True, exist_ok=True)

    def find(self, run: Job) -> Outcome | None:
        """Return the saved outcome of a run. A damaged or later one counts as missing."""
        try:
            saved = json.loads(self._path(run).read_bytes())
            outcome = Outcome(**saved["outcome"], format_version=saved["version"])
            return outcome if outcome.format_version in range(1, VERSION + 1) else None
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return None

    def save(self, row: Row) -> None:
        """Keep a finished run."""
        outcome = asdict(row.outcome)
        record = {"version": outcome.pop("format_version"), "run": asdict(row.run)}
        with write_whole(self._path(row.run)) as file:
            file.write(json.dumps(record | {"outcome": outcome}).encode())

    def write_results(self, rows: Sequence[Row]) -> None:
        """Replace results.csv."""
        records = flatten(rows)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([map(_cell, record) for record in records[:1]])
        writer.writerows(map(_cell, record.values()) for record in records)
        with write_whole(self.folder / "results.csv") as file:
            file.write(text.getvalue().encode(errors="backslashreplace"))

    def _path(self, run: Job) -> Path:
        return self.folder / "runs" / f"{run.key}.json"


def flatten(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Return the rows of results.csv, all with the same columns. None marks an empty cell."""
    sections = [_sections(row) for row in rows]
    for place, prefix in (2, "solver_"), (1, "problem_"):
        later = {column for parts in sections for part in parts[place + 1 :] for column in part}
        taken = later | {"key", "problem", "family"}
        for parts in sections:
            parts[place] = {prefix * (k in taken) + k: value for k, value in parts[place].items()}
    by_section = zip(*sections, strict=True)
    empty = dict.fromkeys(column for section in by_section for part in section for column in part)
    return [empty | {k: v for part in parts for k, v in part.items()} for parts in sections]


def _sections(row: Row) -> list[dict[str, Any]]:
    run, outcome = row
    return [
        {"key": run.key, "problem": run.instance.name, "family": run.instance.family},
        run.instance.parameters,
        {"solver": run.solver, "tol": run.tol} | run.options,
        {name: getattr(outcome, name) for name in _MEASURES},
        outcome.sequence,
        {f"seconds_{phase}": seconds for phase, seconds in outcome.timings.items()},
        {"format_version": outcome.format_version},
        {"warnings": " | ".join(outcome.warnings)} if outcome.warnings else {},
    ]


def _cell(value: Any) -> Any:
    return as_text(value) if isinstance(value, str) else value
