import csv
import json
import sys
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sparsessn.errors import InputError
from sparsessn.study import run_study
from sparsessn.study.spec import read_spec
from sparsessn.study.supplied import _read
from tests.study.test_runner import is_running, wait_for

MODULE = """
import subprocess, sys
from pathlib import Path

import sparsessn as ssn


def family(n):
    return [ssn.ConicProgram([1], [[-1]], [-b], [ssn.Nonnegative(1)]) for b in range(1, n + 1)]


def counts(problem, tol, warm_start, status="solved"):
    import beside

    assert tol == 1e-6
    calls = warm_start["calls"] + 1 if warm_start else 1
    return {"x": -problem.b, "y": beside.Y, "status": status, "iterations": calls, "calls": calls}


def cheats(problem):
    problem.b[:] = 0
    return [0], [1]


def hangs(problem, note):
    program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    Path(note).write_text(str(program.pid))
    program.wait()


def bare():
    pass


def needy(problem, step):
    pass
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "beside.py").write_text("Y = [1.0]")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sparsessn.study.runner.write_report", lambda *arguments: None)
    yield tmp_path
    sys.modules.pop("mine", None)


def spec(*solvers, **limits):
    return {"problems": {"family": "mine:family", "n": 3}, "solvers": solvers, **limits}


def test_a_users_solver_is_timed_and_checked(folder):
    counts = {"name": "mine:counts", "tol": 1e-6, "status": "Optimal", "warm_start": [True, False]}
    warm, cold, cheat = run_study(spec(counts, {"name": "mine:cheats"}, repeats=2), folder)
    assert (warm["status"], warm["solver_status"], warm["passed"]) == ("solved", "Optimal", True)
    assert (warm["iterations"], cold["iterations"]) == (1 + 2 + 3, 3)
    assert (warm["solves"], warm["repeats"], warm["objective"]) == (3, 2, 3)
    assert 0 < warm["median_resolve_seconds"] <= warm["longest_resolve_seconds"] < warm["seconds"]
    assert (cheat["passed"], cheat["false_claim"]) == (False, True)
    record = json.loads((folder / "runs" / f"{warm['key']}.json").read_bytes())
    assert (record["version"], len(record["outcome"]["solve_seconds"])) == (2, 3)
    with (folder / "results.csv").open() as file:
        assert [float(row["cpu_seconds"]) >= 0 for row in csv.DictReader(file)] == [True] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_program_that_the_solver_started_ends_with_it(folder):
    solver = {"name": "mine:hangs", "note": str(folder / "pid")}
    (row,) = run_study(spec(solver, time_limit=0.01), folder)
    assert (row["status"], row["reason"]) == ("time_limit", "killed while solving")
    wait_for(lambda: not is_running(int((folder / "pid").read_text())))


def test_an_edited_solver_runs_again(folder):
    table = {"problems": {"family": "scattered", "n": 5}, "solvers": {"name": "mine:cheats"}}
    (before,), (same,) = read_spec(table).runs, read_spec(table).runs
    (folder / "mine.py").write_text(MODULE + "# Edited.")
    assert before.key == same.key != read_spec(table).runs[0].key


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"name": "mine:missing"}, "solver 'mine:missing' cannot be imported"),
        ({"name": "mine.py"}, "solver 'mine.py' cannot be imported"),
        ({"name": "mine:bare"}, "cannot be called as f"),
        ({"name": "mine:needy"}, "missing .* 'step'"),
        ({"name": "mine:needy", "stpe": 1}, "did you mean 'step'"),
        ({"name": "mine:counts", "tol": -1}, "tol must be"),
        ({"warm_start": "no"}, "warm_start must be true or false"),
    ],
)
def test_a_bad_solver_is_refused_before_any_run(folder, solver, message):
    with pytest.raises(InputError, match=message):
        read_spec(spec(solver))


SHAPES = {"x": (2,), "y": (1,)}


@pytest.mark.parametrize(
    "returned",
    [
        ([1, 2], [3]),
        {"y": [3], "x": [1, 2]},
        SimpleNamespace(x=[1, 2], y=[3]),
        namedtuple("Found", "y x")([3], [1, 2]),
    ],
)
def test_an_answer_may_come_in_any_container(returned):
    answer = _read(SHAPES, returned)
    assert (answer.status, [part.tolist() for part in answer.point]) == ("solved", [[1, 2], [3]])


def test_only_what_a_claim_rests_on_is_needed():
    assert _read({"matrix": (2, 2)}, np.eye(2)).point[0].shape == (2, 2)
    assert _read(SHAPES, {"status": "infeasible", "y": [1]}).status == "infeasible"
    assert _read(SHAPES, {"status": "unbounded", "x": [1, 0]}).status == "unbounded"
    answer = _read(SHAPES, {"status": "gave up"})
    assert (answer.status, answer.reason) == ("stalled", "gave up")


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned no x"),
        (np.ones(2), "returned no y; the check needs x, y"),
        (([1], [3]), r"x has shape \(1,\), but needs \(2,\)"),
        (("ab", [3]), "x must hold real numbers"),
    ],
)
def test_an_answer_that_cannot_be_checked_is_refused(returned, message):
    with pytest.raises(InputError, match=message):
        _read(SHAPES, returned)


def test_the_example_runs_and_is_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "scripts" / "studies")
    problems = [{"family": "resolves:cutting_planes", "n": 4, "cuts": 5}]
    problems[0]["solvers"] = {"name": "resolves:linprog"}
    problems.append({"family": "resolves:daily", "n": 30, "days": 3})
    rows = run_study({"problems": problems}, tmp_path)
    assert [(row["passed"], row["solves"]) for row in rows] == [(True, 5), (True, 3)]
    page = (tmp_path / "report.html").read_text()
    assert "Milliseconds for a re-solve" in page
    assert "CPU seconds" in page
