"""Our time over that of the fastest peer that passes each problem, by the size of that time."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

from sparsessn.study.records import Row
from sparsessn.study.solvers import OWN_SOLVERS, PEERS
from sparsessn.study.summary import SIGNIFICANT_SECONDS, Table, columns, passing_seconds

CLASSES = {
    "under 10 ms": (0.0, 0.01),
    "10 to 100 ms": (0.01, SIGNIFICANT_SECONDS),
    "0.1 s or more": (SIGNIFICANT_SECONDS, math.inf),
    "all": (0.0, math.inf),
}
FAILURE_FACTOR = 2  # Times the limit, so that failing always costs more than passing late.


def by_size_class(rows: Sequence[Row]) -> list[Table]:
    """Return the table, or none if no peer passed a problem that we were given."""
    fastest: dict[tuple[str, float], float] = {}
    for row in rows:
        if row.run.solver in PEERS:
            key = row.run.instance.name, row.run.tol
            fastest[key] = min(fastest.get(key, math.inf), passing_seconds(row))
    lines = []
    for label, column in columns(rows).items():
        for size, (least, most) in CLASSES.items():
            ratios = {
                name: _charged_seconds(row) / seconds
                for name, row in column.items()
                if row.run.solver in OWN_SOLVERS
                and least <= (seconds := fastest.get((name, row.run.tol), math.inf)) < most
            }
            if ratios:
                failed = sum(not column[name].outcome.passed for name in ratios)
                mean = statistics.geometric_mean(ratios.values())
                worst = max(ratios, key=ratios.__getitem__)
                figures = [str(len(ratios)), str(failed), f"{mean:.3g}", f"{ratios[worst]:.3g}"]
                shown = Path(worst).name if column[worst].run.instance.path else worst
                lines.append([label, size, *figures, shown])
    title = (
        "Our time over that of the fastest peer that passes: geometric means by that peer's time, "
        "with a failure of ours charged twice the time limit"
    )
    header = ["solver", "peer's time", "problems", "we failed", "ratio", "worst", "worst problem"]
    return [Table(title, header, lines)] if lines else []


def _charged_seconds(row: Row) -> float:
    return min(passing_seconds(row), FAILURE_FACTOR * row.run.limits.time_limit)
