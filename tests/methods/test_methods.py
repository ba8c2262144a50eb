"""The methods on problems with planted optima, judged by the independent check."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn
from sparsessn.generators.circular import circular
from sparsessn.generators.denoising import denoising
from sparsessn.generators.planted import infeasible, mixed_cones, plant
from sparsessn.generators.scattered import scattered
from sparsessn.generators.torsion import torsion
from sparsessn.model.settings import METHODS
from sparsessn.study.kinds.conic_check import check
from sparsessn.systems.factorisations.direct import Direct


def assert_solved(problem, result, tol=1e-8):
    assert result.status == "solved", result.reason
    error, objective = check(problem, "solved", result.x, result.y)[:2]
    assert error <= 1.01 * tol
    assert result.residuals.error == pytest.approx(error, rel=1e-2, abs=1e-14)
    assert result.objective == pytest.approx(objective)
    assert_allclose(result.s, problem.b - problem.A @ result.x, atol=1e-10)
    assert result.iterations == len(result.history)


@pytest.mark.parametrize("linear_solver", ["direct", "iterative"])
@pytest.mark.parametrize("method", METHODS)
def test_planted_optimum(backend, method, linear_solver):
    n = 48 if linear_solver == "direct" else 12
    cones = [*mixed_cones(n), ssn.Semidefinite(4), ssn.HermitianSemidefinite(3)]
    known = plant(n, cones)
    result = ssn.solve(known.problem, method, linear_solver)
    assert_solved(known.problem, result)
    assert result.objective == pytest.approx(known.objective, rel=1e-6)
    assert method == "auto" or {line.method for line in result.history} == {method}


@pytest.mark.parametrize("objective", ["linear", "quadratic"])
def test_a_tight_tolerance(backend, objective):
    problem = plant(300, mixed_cones(300), objective).problem
    assert_solved(problem, ssn.solve(problem, tol=1e-11), 1e-11)


def test_both_libraries_give_the_same_answer(backend):
    problem = torsion(90, dimensions=2)
    result = ssn.solve(problem)
    assert_solved(problem, result)
    assert result.objective == pytest.approx(ssn.solve(problem, "augmented_lagrangian").objective)


@pytest.mark.parametrize("angle", [1, 2, 3, 4, 5])
def test_dense_circular_programs_from_the_origin(angle):
    problem = circular(300, angle * math.pi / 12)
    assert_solved(problem, ssn.solve(problem))
    assert_solved(problem, ssn.solve(problem, "newton", "iterative"))


@pytest.mark.parametrize("method", ["auto", "newton"])
def test_operators_are_never_factored(method):
    known = plant(40, mixed_cones(40))
    q, A, b, cones, P = (getattr(known.problem, name) for name in ("q", "A", "b", "cones", "P"))
    problem = ssn.ConicProgram(q, aslinearoperator(A), b, cones, aslinearoperator(P))
    assert_solved(known.problem, ssn.solve(problem, method))
    assert_solved(known.problem, ssn.solve(known.problem, method, "iterative"))
    with pytest.raises(ssn.InputError, match="needs the entries"):
        ssn.solve(problem, linear_solver="direct")


def test_auto_goes_matrix_free_where_the_factor_fills_in():
    problem = scattered(8000)
    assert_solved(problem, result := ssn.solve(problem))
    assert result.krylov_iterations > 5 * result.iterations


@pytest.mark.parametrize(
    "way", [{}, {"method": "augmented_lagrangian"}, {"linear_solver": "iterative"}]
)
def test_infeasibility(way):
    problem = infeasible(60)
    result = ssn.solve(problem, **way)
    assert result.status == "infeasible"
    assert check(problem, "infeasible", result.x, result.y).error <= 1e-8


def test_a_warm_start_takes_few_steps_even_where_newton_fails():
    known = plant(300, mixed_cones(300), "linear")
    cold, problem = ssn.solve(known.problem), known.problem
    b = problem.b + problem.A @ np.full(300, 1e-4)
    moved = ssn.ConicProgram(problem.q, problem.A, b, problem.cones)
    for method in "auto", "barrier":
        warm = ssn.solve(moved, method, warm_start=cold)
        assert_solved(moved, warm)
        assert warm.iterations < cold.iterations
    assert ssn.solve(problem, warm_start=cold).iterations <= 1


class TestStoppingShort:
    problem = plant(60, mixed_cones(60)).problem

    def assert_best_point(self, result, status):
        assert result.status == status
        error = check(self.problem, "solved", result.x, result.y).error
        assert error == pytest.approx(min(line.residuals.error for line in result.history))
        assert "KKT error" in result.reason

    def test_iteration_limit(self):
        result = ssn.solve(self.problem, max_iter=4)
        self.assert_best_point(result, "iteration_limit")
        assert result.iterations == 4

    def test_time_limit(self):
        assert ssn.solve(self.problem, time_limit=1e-9).status == "time_limit"

    def test_control_c(self):
        def press(line):
            if line.number == 4:
                raise KeyboardInterrupt

        self.assert_best_point(ssn.solve(self.problem, callback=press), "interrupted")

    def test_an_unreachable_tolerance(self):
        result = ssn.solve(self.problem, tol=1e-18)
        self.assert_best_point(result, "stalled")
        assert result.residuals.error < 1e-12

    def test_the_log_has_a_line_for_each_iteration(self, capsys):
        result = ssn.solve(self.problem, verbose=True)
        out, log = capsys.readouterr()
        assert not out
        assert len(re.findall(r"(?m)^ +(?:iter|\d+)  \w", log)) == 1 + result.iterations


def test_a_dear_factor_gets_correctors_and_is_made_less_often(monkeypatch):
    problem, steps = denoising(48), []
    for solves in 0.0, 100.0:
        monkeypatch.setattr(Direct, "solves_per_factor", solves)
        result = ssn.solve(problem, method="barrier", linear_solver="direct")
        assert result.status == "solved"
        steps.append(result.iterations)
    assert steps[1] <= min(steps[0] - 2, 9)
