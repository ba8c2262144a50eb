"""Bounds on variables: their multipliers, certificates, derivatives and files."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn
from sparsessn.cli import main

INF = np.inf


def boxed(form=np.array, sign=1, **changes):
    """The point of a box and the plane Σx = 2.5 that is nearest to (3, −3, 1, 2)."""
    data = {"lower": [None, -1, -INF, 0], "upper": [1, None, 5, INF], "maximize": sign < 0}
    q, A = sign * np.array([-3, 3, -1, -2]), form(np.ones((1, 4)))
    return ssn.ConicProgram(q, A, [2.5], [ssn.Zero(1)], sign * np.eye(4), **data | changes)


X, Y, Z = [1, -1, 0.75, 1.75], [0.25], [1.75, -2.25, 0, 0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_the_point_and_its_multipliers(form, sign):
    problem = boxed(form, sign)
    result = ssn.solve(problem)
    assert result.status == "solved"
    assert [*result.x, *result.y, *result.z, *result.s] == pytest.approx([*X, *Y, *Z, 0], abs=1e-6)
    for start in result, (X, Y), (X, Y, Z), pickle.loads(pickle.dumps(result)):
        assert ssn.solve(problem, warm_start=start).iterations <= 1


def test_a_number_bounds_every_variable_and_no_row_is_needed():
    problem = ssn.ConicProgram([1, -2], lower=-1, upper=3.0)
    result = ssn.solve(problem)
    assert problem.lower.tolist() == [-1, -1]
    assert [*result.x, *result.z, *result.y] == pytest.approx([-1, 3, -1, 2], abs=1e-7)
    assert ssn.solve(ssn.ConicProgram([1], P=[[1]])).z.tolist() == [0]


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"lower": [0, np.nan, 0, 0]}, r"lower\[1\] is nan"),
        ({"upper": np.nan}, r"upper\[0\] is nan"),
        ({"lower": INF}, r"lower\[0\] is inf"),
        ({"upper": [1, 1, -INF, 1]}, r"upper\[2\] is -inf"),
        ({"upper": [1, 2]}, "upper has 2 entries, but needs 4"),
        ({"lower": "none"}, "lower must hold real numbers"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with pytest.raises(ssn.InputError, match=message):
        boxed(**bounds)
    solver = ssn.Solver(boxed())
    with pytest.raises(ssn.InputError, match=message):
        solver.update(q=np.zeros(4), **bounds)
    assert solver.solve().x == pytest.approx(X, abs=1e-6)


def test_a_certificate_of_infeasibility_includes_the_bounds():
    problem = boxed(lower=-1, upper=0.5, variable_names=["a", "b", "c", "d"])
    result = ssn.solve(problem)
    y, z = result.y, result.z
    assert result.status == "infeasible"
    assert problem.A.T @ y + z == pytest.approx(0, abs=1e-7)
    assert problem.b @ y + z @ np.where(z > 0, 0.5, -1) == pytest.approx(-1)
    assert set(result.conflict) == {"row 0", *(f"upper bound of {name}" for name in "abcd")}


def test_crossed_bounds_are_a_conflict():
    result = ssn.solve(boxed(lower=[0, 2, 0, 0], upper=[9, 1, 9, 9]))
    assert result.status == "infeasible"
    assert set(result.conflict) == {"lower bound of x[1]", "upper bound of x[1]"}


def test_a_ray_keeps_to_the_bounds():
    result = ssn.solve(ssn.ConicProgram([-1, -1, 1], lower=0, upper=[1, None, None]))
    assert result.status == "unbounded"
    assert result.x[0] == pytest.approx(0, abs=1e-7)
    assert result.x.min() > -1e-7
    assert np.isnan(result.z).all()


@pytest.mark.parametrize("lower", [[-INF, -1, -INF, 0], [1, -1, -INF, 0]], ids=["free", "fixed"])
def test_derivatives_in_the_bounds(lower):
    problem, random = boxed(sp.csr_array, lower=lower), np.random.default_rng(0)
    solver = ssn.Solver(problem)
    result, (dq, step, weights) = solver.solve(), random.standard_normal((3, 4))
    bounds = {"lower": problem.lower + 1e-3 * step, "upper": problem.upper + 1e-3 * step}
    moved = ssn.solve(replace(problem, q=problem.q + 1e-3 * dq, **bounds), tol=1e-11)
    for derivative in solver.derivative(), ssn.Derivative(problem, result):
        dx, dy, _ = derivative.forward(dq=dq, dlower=step, dupper=step)
        assert 1e-3 * dx == pytest.approx(moved.x - X, abs=1e-8)
        assert 1e-3 * dy == pytest.approx(moved.y - Y, abs=1e-8)
        by_q, by_b, by_A, _ = derivative.adjoint(dx=weights)
        by_lower, by_upper = derivative.adjoint_bounds(dx=weights)
        assert by_q @ dq + (by_lower + by_upper) @ step == pytest.approx(weights @ dx)
        assert (by_b.shape, by_A.shape) == ((1,), (1, 4))


def test_the_report_and_the_newton_system_see_the_bounds():
    assert ssn.optimality_report(boxed(), (X, Y, Z)).cakkt < 1e-12
    assert ssn.optimality_report(boxed(), (X, Y, np.zeros(4))).cakkt > 1
    H, _ = ssn.newton_system(boxed(), [*X, *Y, 2.25, -1.75, 1.75, -4.25])
    assert pytest.approx(0) == H


@pytest.mark.parametrize("suffix", ["npz", "cbf", "dat-s"])
def test_problem_files_keep_the_bounds(suffix, tmp_path):
    rows = [[1, 1, 1]], [2], [ssn.Nonnegative(1)]
    problem = ssn.ConicProgram([-2, -1, 1], *rows, lower=[0, None, -1], upper=[1, 5, None])
    ssn.write(problem, path := tmp_path / f"box.{suffix}")
    again = ssn.read(path)
    assert ssn.solve(again).x == pytest.approx([1, 2, -1], abs=1e-7)
    if suffix == "npz":
        assert [*again.lower, *again.upper] == [0, -INF, -1, 1, 5, INF]
    else:
        assert (again.lower, len(again.b)) == (None, 5)


def test_only_a_file_with_bounds_has_the_second_version(tmp_path):
    for problem, version in (boxed(), 2), (boxed(lower=None, upper=None), 1):
        ssn.write(problem, path := tmp_path / "box.npz")
        assert main(["solve", str(path), "-q", "-o", str(tmp_path / "x.json")]) == 0
        solution = json.loads((tmp_path / "x.json").read_bytes())
        with np.load(path) as arrays:
            assert json.loads(arrays["header"].tobytes())["version"] == version
        assert solution["version"] == version
        assert solution.get("z") == (pytest.approx(Z, abs=1e-6) if version == 2 else None)


@pytest.mark.parametrize("suffix", ["json", "csv", "npz"])
def test_a_solution_file_with_bounds_is_a_start(suffix, tmp_path, capsys):
    ssn.write(boxed(), path := tmp_path / "box.npz")
    solution = str(tmp_path / f"x.{suffix}")
    assert main(["solve", str(path), "-q", "-o", solution]) == 0
    capsys.readouterr()
    assert main(["solve", str(path), "-q", "--warm-start", solution, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["iterations"] == 0


def test_huge_bounds_and_costs_are_left_out_as_rows_are():
    problem = ssn.ConicProgram([1e16, 1, 2], [[1, 1, 1]], [1], [ssn.Zero(1)], lower=0, upper=1e30)
    solver = ssn.Solver(problem)
    for b in 1, 2:
        solver.update(b=[b])
        result = solver.solve()
        assert (result.status, result.objective) == ("solved", pytest.approx(b))
        assert result.z == pytest.approx([-1e16, 0, -1], abs=1e-6, rel=1e-9)
