import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsessn as ssn
from sparsessn.applications import solve_projection_equation
from sparsessn.generators.equations import projection_equation
from sparsessn.generators.sampling import sparse_gaussian
from sparsessn.linalg import memory
from tests.applications.planting import EVERY, STORES, laplacian, order, project

CYCLING = [[5, 1], [1, 0]], [13, 3], [ssn.SecondOrder(2)]


def assert_recovers(T, cones, store=lambda T: T, size=1.0, **options):
    x = size * np.random.default_rng(1).normal(size=order(cones))
    result = solve_projection_equation(store(T), project(cones, x) + T @ x, cones, **options)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x / size, x / size, atol=1e-6)
    np.testing.assert_allclose(result.y / size, project(cones, x) / size, atol=1e-6)
    return result


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_every_cone_and_storage_at_any_scale(store, size):
    A = np.random.default_rng(0).normal(size=(order(EVERY),) * 2)
    assert_recovers((A @ A.T + A - A.T) / 100 + np.eye(len(A)) / 10, EVERY, store, size)


@pytest.mark.parametrize("matrix", ["dense", "sparse", "definite"])
def test_the_papers_kinds(matrix):
    T, b, cones, x = projection_equation(250, matrix, density=0.03)
    result = solve_projection_equation(T, b, cones)
    assert result.status == "solved"
    assert result.iterations <= 8
    np.testing.assert_allclose(result.x, x, atol=1e-7)


def test_the_start_that_cycles():
    result = solve_projection_equation(*CYCLING, warm_start=[0, 1])
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, [2, 1], atol=1e-10)
    errors = [step.residuals.error for step in result.history]
    assert errors[:2] == pytest.approx(errors[2:4]), "full steps must cycle here"


def test_the_last_steps_converge_quadratically():
    history = solve_projection_equation(*projection_equation(100, "definite")[:3]).history
    errors = [step.residuals.error for step in history if 1e-14 < step.residuals.error < 1e-2]
    assert len(errors) >= 2
    assert all(b <= 10 * a * a for a, b in pairwise(errors))


@pytest.mark.parametrize("count", [1, 40], ids=["one cone", "many cones"])
def test_wide_cones_leave_a_sparse_matrix_sparse(count):
    n = 12_000
    tracemalloc.start()
    result = assert_recovers(
        laplacian(n) / 1e3 + sp.eye_array(n) / 1e6,
        [ssn.SecondOrder(n // count, count)],
        linear_solver="direct",
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 20
    assert result.krylov_iterations <= 5 * result.iterations


def test_a_large_dominant_matrix_whose_factor_would_fill_in():
    n = 40_000
    T = sparse_gaussian(np.random.default_rng(0), n, n, 4) + 5 * sp.eye_array(n)
    result = assert_recovers(T, [ssn.SecondOrder(n)], time_limit=60)
    assert result.krylov_iterations <= 30 * result.iterations


@pytest.mark.parametrize("linear_solver", ["auto", "direct", "iterative"])
def test_each_linear_solver(linear_solver):
    T = laplacian(600) + sp.eye_array(600, k=1) / 2 + sp.eye_array(600)
    assert_recovers(T, [ssn.SecondOrder(3, 200)], linear_solver=linear_solver)


@pytest.mark.parametrize("start", [0.0, 1e20])
def test_an_equation_with_no_solution_is_not_called_solved(start):
    result = solve_projection_equation([[-1.0]], [-1.0], [ssn.Nonnegative(1)], warm_start=[start])
    assert result.status == "stalled"
    assert result.objective == pytest.approx(1)


def test_trivial_equations():
    assert not solve_projection_equation(np.eye(2), [0, 0], ssn.Zero(2), warm_start=[1, 1]).x.any()
    assert solve_projection_equation(np.zeros((0, 0)), [], []).status == "solved"


def test_options(capsys):
    first = solve_projection_equation(*CYCLING)
    assert not capsys.readouterr().err
    assert solve_projection_equation(*CYCLING, warm_start=first).iterations == 0
    limited = solve_projection_equation(*CYCLING, warm_start=[0, 1], max_iter=2, verbose=True)
    assert (limited.status, limited.iterations) == ("iteration_limit", 2)
    assert len(capsys.readouterr().err.splitlines()) == 3
    assert solve_projection_equation(*CYCLING, time_limit=0).status == "time_limit"
    stopped = solve_projection_equation(*CYCLING, warm_start=[0, 1], callback=lambda step: True)
    assert (stopped.status, stopped.iterations) == ("interrupted", 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"T": np.eye(3)}, "T has shape"),
        ({"T": [[1, np.inf], [0, 1]]}, r"T\[0, 1\]"),
        ({"T": LinearOperator((2, 2), np.copy)}, "rmatvec"),
        ({"T": LinearOperator((2, 2), np.copy).T}, "rmatvec"),
        ({"T": LinearOperator((2, 2), np.copy).H}, "T must have an rmatvec"),
        ({"T": aslinearoperator(np.diag([1, np.nan]))}, "T has an entry that is not finite"),
        ({"T": aslinearoperator(np.eye(2)), "linear_solver": "direct"}, "operator"),
        ({"b": [1, np.nan]}, r"b\[1\]"),
        ({"cones": [ssn.Zero(1)]}, "cones cover"),
        ({"warm_start": [1]}, "warm_start"),
        ({"tol": 0}, "tol"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(ssn.InputError, match=words):
        solve_projection_equation(**dict(zip(("T", "b", "cones"), CYCLING, strict=True)) | changes)


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)
    n = 20_000
    b, cones = np.ones(n), [ssn.Nonnegative(n)]
    T = sp.random_array((n, n), density=5 / n, random_state=np.random.default_rng(0))
    with pytest.raises(ssn.InputError, match="factoring a Newton system of order 20,000 needs"):
        solve_projection_equation(T + 9 * sp.eye_array(n), b, cones, linear_solver="direct")
    with pytest.raises(ssn.InputError, match="a copy of T needs"):
        solve_projection_equation(np.broadcast_to(1.0, (n, n)), b, cones)
