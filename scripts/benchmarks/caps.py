"""Count aborts and hangs in solves under tight caps on the address space. Linux only.

Each solve has a process of its own. It makes its problem, and then caps itself at from 10 MB to
4 GB above its size, as `ulimit -v` or `ulimit -d` would. The problems reach rslab, qdldl, LAPACK,
Krylov solves, multigrid and correlation repair. A solve must end `solved`, or be refused
with an `InputError`. The exit code is 1 if any does not.
"""

import argparse
from collections import Counter

from tests.capped import WORK, drawn, outcome

EXAMPLES = "  scripts/benchmark caps --solves 100"

_OUTCOMES = "solved", "refused", "unsolved", "died", "hung"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solves", type=int, default=100, help="how many (default: 100)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument(
        "--seconds", type=float, default=120, help="after which a solve has hung (default: 120)"
    )


def run(arguments: argparse.Namespace) -> int:
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(arguments.first, arguments.first + arguments.solves):
        case = drawn(seed)
        ending, words = outcome(case, arguments.seconds)
        counts[case.work, ending if ending in _OUTCOMES else "unsolved"] += 1
        room = f"{case.megabytes} MB of {case.limit}"
        print(f"seed {seed}, {case.work} in {room}: {ending} {words}".strip(), flush=True)
    print("| Work | " + " | ".join(_OUTCOMES) + " |\n|" + " --- |" * (1 + len(_OUTCOMES)))
    for work in WORK:
        print(f"| {work} | " + " | ".join(str(counts[work, o]) for o in _OUTCOMES) + " |")
    return int(any(counts[work, o] for work in WORK for o in _OUTCOMES[2:]))
