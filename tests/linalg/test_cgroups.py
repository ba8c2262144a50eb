"""Limits read from imitations of /proc and /sys."""

import math
import os

import pytest

from sparsessn.linalg import cgroups
from sparsessn.linalg.memory import available_bytes
from sparsessn.linalg.threads import usable_cores

MOUNT = "30 20 0:26 {root} {folder}/{point} rw shared:4 - {kind} cgroup rw,{point}\n"


@pytest.fixture
def system(tmp_path, monkeypatch):
    def lay_out(groups, mounts, files):
        lines = [MOUNT.format(root=r, folder=tmp_path, point=p, kind=k) for r, p, k in mounts]
        for name, text in {"cgroup": groups, "mountinfo": "".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    cgroups.cpu_quota.cache_clear()
    yield lay_out
    cgroups.cpu_quota.cache_clear()


def test_without_groups_the_affinity_mask_counts(system):
    assert (usable_cores(), cgroups.memory_left(0)) == (8, math.inf)


@pytest.mark.parametrize(("quota", "cores"), [(350000, 3), (20000, 1), (6400000, 8), ("max", 8)])
def test_the_tightest_of_nested_groups_binds(system, quota, cores):
    files = {
        "v2/job/cpu.max": f"{quota} 100000",
        "v2/job/memory.max": 5000,
        "v2/job/memory.stat": "active_anon 7\nanon 3000\nfile 1900",
        "v2/job/step/cpu.max": "max 100000",
        "v2/job/step/memory.max": 4000,
        "v2/other/cpu.max": "1000 100000",
    }
    system("0::/job/step", [("/", "v2", "cgroup2")], files)
    assert (usable_cores(), cgroups.memory_left(100)) == (cores, 2000)
    assert available_bytes() <= 2000


@pytest.mark.parametrize(("root", "job"), [("/", "box/job"), ("/box", "job"), ("/elsewhere", ".")])
def test_version_1_inside_and_outside_a_container(system, root, job):
    files = {
        f"cpu,cpuacct/{job}/cpu.cfs_quota_us": 200000,
        f"cpu,cpuacct/{job}/cpu.cfs_period_us": 100000,
        f"cpu,cpuacct/{job}/step/cpu.cfs_quota_us": -1,
        f"cpu,cpuacct/{job}/step/cpu.cfs_period_us": 100000,
        f"memory/{job}/memory.limit_in_bytes": 5000,
    }
    groups = "4:memory:/box/job/step\n3:cpu,cpuacct:/box/job/step\n2:cpuset:/\n0::/"
    system(groups, [(root, "cpu,cpuacct", "cgroup"), (root, "memory", "cgroup")], files)
    assert (usable_cores(), cgroups.memory_left(100)) == (2, 4900)
