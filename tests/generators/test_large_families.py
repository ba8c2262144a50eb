"""Each large model has the optimum of its own statement, evaluated from the data alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsessn as ssn
from sparsessn.generators.registry import find_family

N = 40


def solution(name, size=N):
    problem = find_family(name)(size, seed=3)
    result = ssn.solve(problem, tol=1e-10)
    assert result.status == "solved"
    return problem, problem.A.toarray(), result


def test_lasso():
    problem, A, result = solution("lasso")
    X, d, w = A[: N // 2, :N], problem.b[: N // 2], result.x[:N]
    weight = 0.1 * abs(X.T @ d).max()
    assert (np.count_nonzero(X, axis=1) == 10).all()
    assert result.objective == pytest.approx(((X @ w - d) ** 2).sum() / 2 + weight * abs(w).sum())


def test_root_lasso():
    problem, A, result = solution("root_lasso")
    X, d, w = A[-2 * N :, :N], problem.b[-2 * N :], result.x[:N]
    weight = 0.1 * abs(X.T @ d).max() / np.linalg.norm(d)
    assert result.objective == pytest.approx(np.linalg.norm(X @ w - d) + weight * abs(w).sum())


def test_svm():
    _, A, result = solution("svm")
    w = result.x[:N]
    assert result.objective == pytest.approx(
        w @ w / 2 + np.maximum(1 + A[: 2 * N, :N] @ w, 0).sum()
    )


@pytest.mark.parametrize("nodes", [2, 5, 8])
def test_the_bound_on_a_complete_graphs_cut(nodes):
    problem = find_family("max_cut")(nodes, degree=nodes)
    assert ssn.solve(problem).objective == pytest.approx(nodes**2 / 4)


def test_robust():
    _, A, result = solution("robust")
    rows = A[2 * N :].reshape(N // 2, 4, N)
    assert (np.count_nonzero(rows, axis=2) == [10, 3, 3, 3]).all()
    worst = rows[:, 0] @ result.x + np.linalg.norm(rows[:, 1:] @ result.x, axis=1)
    assert worst.max() == pytest.approx(0.5)
    assert abs(result.x).max() == pytest.approx(1)


def test_network():
    problem, A, result = solution("network")
    assert ((A[:N] == 1).sum(axis=1) == 8).all()
    assert ((A[:N] == -1).sum(axis=0) == 1).all()
    assert_allclose(A[:N] @ result.x, problem.b[:N], atol=1e-7)


def test_flow():
    problem, _, result = solution("flow", 4)
    flux = result.x.reshape(4, 4, 4, 4)[..., 1:]
    divergence = sum(np.diff(flux[..., axis], axis=axis, prepend=0) for axis in range(3))
    assert_allclose(4 * divergence.ravel(), problem.b[:64], atol=1e-7)
    assert result.objective == pytest.approx(np.linalg.norm(flux, axis=3).sum())
