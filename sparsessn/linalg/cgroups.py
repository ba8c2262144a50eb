"""The limits that Linux control groups put on this process.

A container has one group. Slurm and systemd nest several, and the tightest of them binds.
"""

import math
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PROCESS = Path("/proc/self")


@cache
def cpu_quota() -> float:
    """The cores' worth of time that may be used, or infinity. It is read once."""
    quotas = [math.inf]
    for folder in _folders("cpu"):
        words = _text(folder / "cpu.max").split() or [
            _text(folder / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")
        ]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def memory_left(resident: float) -> float:
    """The bytes left under the tightest limit, or infinity. This process holds `resident`."""
    left = [math.inf]
    for folder in _folders("memory"):
        limit = (_text(folder / "memory.max") or _text(folder / "memory.limit_in_bytes")).strip()
        if limit.isdigit():
            # The group's own total would count cached files, which give way.
            held = re.search(r"^(?:anon|total_rss) (\d+)", _text(folder / "memory.stat"), re.M)
            left.append(int(limit) - max(resident, int(held[1]) if held else 0))
    return min(left)


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and those around it, in version 1 and in version 2."""
    groups = {}
    for names, path in re.findall(r"^\d+:([^:\n]*):(.*)", _text(_PROCESS / "cgroup"), re.M):
        if not names or controller in names.split(","):
            groups["cgroup" if names else "cgroup2"] = Path(path)
    mount = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    for root, point, kind, options in re.findall(mount, _text(_PROCESS / "mountinfo"), re.M):
        if kind in groups and (kind == "cgroup2" or controller in options.split(",")):
            # A container mounts only its own part of the tree.
            group = groups[kind]
            inner = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (point / part for part in (inner, *inner.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
