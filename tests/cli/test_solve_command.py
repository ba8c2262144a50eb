import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsessn.cli import main
from sparsessn.io.formats import read_file
from sparsessn.io.solution import read_start
from sparsessn.model.settings import LINEAR_SOLVERS, METHODS, PRECONDITIONERS
from tests.io.problem_files import SAMPLES, SEDUMI, edited, mat_bytes, sample

X = [0.2, 0, -0.4, 0, 0, 0, -0.4, 0, 0.8]
INFEASIBLE = """ROWS
 N cost
 G demand
 L supply\x1b
 L irrelevant
COLUMNS
 x cost 1 demand 1
 x supply\x1b 1
 y cost 1 irrelevant 1
RHS
 demand 5 supply\x1b 3
 irrelevant 9
ENDATA
"""


@pytest.fixture
def solve(capsys, tmp_path, monkeypatch):
    """Run `sparsessn solve` in an empty folder, for its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["solve", *map(str, words)]), *capsys.readouterr())


@pytest.mark.parametrize(
    ("name", "objective", "x"),
    [
        ("cones.cbf", -0.5, [5, 8, 4, 0, 2.5]),
        ("matrices.cbf", 5, [4, *X]),
        ("powers.cbf", np.e + np.e**-2 - 6, [np.e, np.e**-2, 2, 4]),
        ("blocks.dat-s", 9, [6, 1.5]),
        ("free.qps", -7, [1, 2, 2]),
        ("fixed.mps", 10.5, [2.5, 1.5]),
        ("sedumi.mat", 3, [2, *X]),
    ],
)
def test_answers_are_in_the_files_own_variables(solve, tmp_path, name, objective, x):
    (tmp_path / name).write_bytes(mat_bytes(SEDUMI) if ".mat" in name else sample(name).encode())
    code, out, err = solve(name, "--json", "--quiet", "--output", "answer.json")
    report, answer = json.loads(out), json.loads((tmp_path / "answer.json").read_text())
    assert (code, err, report["status"], answer["version"]) == (0, "", "solved", 1)
    assert report["objective"] == answer["objective"] == pytest.approx(objective, abs=1e-6)
    assert report["iterations"] > 0
    assert report["seconds"] > 0
    assert_allclose(answer["x"], x, atol=1e-4)


def test_log_goes_to_stderr_and_summary_to_stdout(solve):
    code, out, err = solve(SAMPLES / "fixed.mps")
    summary = dict(line.split(None, 1) for line in out.splitlines())
    assert (code, summary["status"]) == (0, "solved")
    assert float(summary["objective"]) == pytest.approx(10.5)
    assert len(err.splitlines()) > int(summary["iterations"])
    assert summary["output"].startswith("nothing was saved; -o PATH")
    assert solve(SAMPLES / "fixed.mps", "-o", "a.csv")[1].split()[-2:] == ["output", "a.csv"]


@pytest.mark.parametrize(
    ("flag", "choices"),
    [("method", METHODS), ("linear-solver", LINEAR_SOLVERS), ("preconditioner", PRECONDITIONERS)],
)
def test_the_help_explains_each_choice(solve, flag, choices):
    section = solve("--help")[1].split(f"choices of --{flag}")[1].split("\n\n")[0]
    assert tuple(dict(line.split(None, 1) for line in section.splitlines()[1:])) == choices


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize(
    ("objective", "code", "message"),
    [
        ("min [ x^2 - y^2 ]", 2, "error: a.lp: the quadratic objective must be convex: the"),
        ("max [ x^2 ]", 2, "error: a.lp: the quadratic objective must be concave to maximise"),
        ("min [ x^2 - 1e-7 y^2 ]", 0, "warning: a.lp: the quadratic objective should be convex,"),
    ],
)
def test_a_nonconvex_objective_is_named_as_the_files(solve, tmp_path, objective, code, message):
    (tmp_path / "a.lp").write_text(f"{objective} / 2\nst\n x + y = 1\nend\n")
    ended, _, err = solve("a.lp", "--quiet")
    assert ended == code
    assert message in err


@pytest.mark.parametrize("answer", ["answer.json", "answer.csv", "answer.npz", "answer.csv.gz"])
def test_a_solution_file_is_a_warm_start(solve, answer):
    problem = SAMPLES / "matrices.cbf"
    assert json.loads(solve(problem, "--json", "--output", answer)[1])["iterations"] > 2
    warm = json.loads(solve(problem, "--json", "--warm-start", answer)[1])
    assert warm["status"] == "solved"
    assert warm["iterations"] <= 1
    code, _, err = solve(SAMPLES / "cones.cbf", "--warm-start", answer)
    assert code == 2
    assert f"{answer}: x must be a list of 5 numbers here, but has 10" in err


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ('{"format": "sparsessn-solution", "version": 3}', "version '3'"),
        ('{"format": "sparsessn-solution", "version": 1, "x": [1, 2]}', "y must be a list of 4"),
        ('{"x": [1, null]}', "x[1] is not a finite number"),
        ('{"x": [1, [2]]}', "x must be a list of real numbers"),
        ('{"x": [1,\n2', "line 2: the JSON is cut short"),
        ("field,name,value\nx,1\n", "line 2: expected a solution"),
        ("1 2", "line 1: expected a solution"),
    ],
)
def test_bad_warm_starts(solve, tmp_path, contents, cause):
    (tmp_path / "start").write_text(contents)
    code, _, err = solve(SAMPLES / "fixed.mps", "--warm-start", "start")
    assert code == 2
    assert cause in err


def test_a_start_of_the_users_own_needs_only_x(solve, tmp_path):
    np.savez(tmp_path / "start.npz", x=[2, 1])
    assert solve(SAMPLES / "fixed.mps", "--warm-start", "start.npz")[0] == 0


def test_a_start_that_went_through_a_spreadsheet(solve, tmp_path):
    (tmp_path / "start.csv").write_text("Value; Field;\r\n2.5; x;\r\n \r\n1.5; x;\r\n", "utf-16")
    x, y = read_start(tmp_path / "start.csv", read_file(SAMPLES / "fixed.mps"))
    assert (x.tolist(), y.tolist()) == ([2.5, 1.5], [0, 0, 0, 0])


def test_names_in_csv_stay_text(solve, tmp_path):
    (tmp_path / "a.mps").write_text(sample("fixed.mps").replace("ITEM A", "=1+1,A"))
    solve("a.mps", "--output", "a.csv")
    rows = csv.reader(io.StringIO((tmp_path / "a.csv").read_text()))
    x = {name: float(value) for field, name, value in rows if field == "x"}
    assert x == pytest.approx({"'=1+1,A": 2.5, "ITEM B": 1.5})


def test_an_infeasible_problem_names_its_conflict(solve, tmp_path):
    (tmp_path / "a.mps").write_text(INFEASIBLE)
    code, out, _ = solve("a.mps", "--json", "--output", "a.json")
    report = json.loads(out)
    assert (code, report["status"], report["objective"]) == (3, "infeasible", None)
    assert set(report["conflict"][:2]) == {"demand", "supply\x1b"}
    code, out, err = solve("a.mps", "--warm-start", "a.json")
    assert code == 3
    assert "demand" in out
    assert "supply\\x1b" in out
    assert "warning: a.json: the file holds a certificate" in err


def test_exit_codes_of_unbounded_and_unfinished_runs(solve, tmp_path):
    (tmp_path / "a.mps").write_text("ROWS\n N cost\nCOLUMNS\n x cost -1\nENDATA\n")
    assert solve("a.mps")[0] == 3
    settings = "--method barrier --linear-solver direct --tol 1e-9 --time-limit 60 --max-iter 1"
    code, out, _ = solve(SAMPLES / "cones.cbf", *settings.split())
    assert code == 4
    assert "iteration_limit" in out
    assert "reason" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.cbf", "missing.cbf: No such file"),
        ("bad.cbf", "bad.cbf, line 7: OBJSENSE"),
        ("good.cbf --tol -1", "error: --tol must be a positive number"),
        ("good.cbf --max-iter -1", "error: --max-iter must be a whole number"),
        (
            "good.cbf --linear-solver direct --preconditioner jacobi",
            "error: --preconditioner cannot be chosen with --linear-solver direct",
        ),
        ("good.cbf --output no/a.json", "does not exist"),
        ("good.cbf --output ./good.cbf", "would replace the problem's own file"),
        ("good.cbf --output a.npy", "cannot be written as .npy"),
        ("good.cbf --output - --json", "choose one"),
    ],
)
def test_bad_input_gets_one_line_and_no_solve(solve, tmp_path, words, cause):
    (tmp_path / "good.cbf").write_text(sample("cones.cbf"))
    (tmp_path / "bad.cbf").write_text(edited("cones.cbf", "MAX", "BIG"))
    code, out, err = solve(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_as_a_filter_between_pipes():
    command = [sys.executable, "-m", "sparsessn", "solve", "-", "--output", "-"]
    done = subprocess.run(command, input=sample("free.qps"), capture_output=True, text=True)
    answer = json.loads(done.stdout)
    assert done.returncode == 0
    assert answer["variable_names"] == ["x", "y", "z"]
    assert_allclose(answer["x"], [1, 2, 2], atol=1e-6)
