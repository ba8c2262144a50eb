import numpy as np
import pytest

import sparsessn as ssn
from sparsessn.applications import solve_complementarity
from tests.applications.planting import EVERY, STORES, SYMMETRIC, laplacian, order, project


def planted(M, cones):
    z = np.random.default_rng(1).normal(size=order(cones))
    x = project(cones, z)
    return x - z - M @ x, x


def assert_solves(result, M, q, cones):
    assert result.status == "solved"
    x, w = result.x, M @ result.x + q
    np.testing.assert_allclose(project(cones, x - w), x, atol=1e-6 * np.abs(q).max())
    np.testing.assert_allclose(result.s, w, atol=1e-10 * np.abs(q).max())


def gaussian(cones):
    return np.random.default_rng(0).normal(size=(order(cones),) * 2)


@pytest.mark.parametrize("store", STORES)
def test_every_cone_and_storage_with_no_symmetry(store):
    A = gaussian(EVERY)
    M = A @ A.T / len(A) + A - A.T
    q, x = planted(M, EVERY)
    result = solve_complementarity(store(M), q, EVERY)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    assert solve_complementarity(store(M), q, EVERY, warm_start=x).iterations == 0


@pytest.mark.parametrize("cones", [[ssn.Nonnegative(40)], SYMMETRIC], ids=["orthant", "mixed"])
@pytest.mark.parametrize("make", [lambda A: A - A.T, lambda A: A[:, :9] @ A[:, :9].T])
def test_singular_monotone_matrices(cones, make):
    M = make(gaussian(cones))
    q, _ = planted(M, cones)
    assert_solves(solve_complementarity(M, q, cones), M, q, cones)


@pytest.mark.parametrize(("matrix", "vector"), [(1e-9, 1e-9), (1e9, 1.0), (1.0, 1e9), (1.0, 1e-9)])
def test_units_do_not_matter(matrix, vector):
    cones = [ssn.SecondOrder(3, count=5)]
    A, rows = gaussian(cones), np.geomspace(1e-3, 1e3, 5).repeat(3)
    M = A @ A.T + np.eye(15)
    q, x = planted(M, cones)
    result = solve_complementarity(matrix * rows[:, None] * M * rows, vector * rows * q, cones)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x * rows * matrix / vector, x, atol=1e-6)


def test_a_multiple_of_the_identity_takes_one_step():
    q, cone = np.random.default_rng(0).normal(size=9), ssn.SecondOrder(9)
    result = solve_complementarity(7 * np.eye(9), q, [cone], tol=1e-11, max_iter=1)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, cone.project(-q / 7), atol=1e-11)


def test_an_obstacle_problem_whose_contact_set_newton_finds_too_slowly():
    n = 2000
    M, q = n * n * laplacian(n), np.sin(np.linspace(0, 20, n)) + 0.1
    result = solve_complementarity(M, q, [ssn.Nonnegative(n)])
    assert_solves(result, M, q, [ssn.Nonnegative(n)])
    assert result.iterations < 100


def test_a_bimatrix_game_which_is_not_monotone():
    A, B = np.array([[10.0, 20], [30, 15]]), np.array([[30.0, 20], [10, 25]])
    M, q = np.block([[0 * A, A], [B.T, 0 * B]]), -np.ones(4)
    assert_solves(solve_complementarity(M, q, [ssn.Nonnegative(4)]), M, q, [ssn.Nonnegative(4)])


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(
    "M", [[[0, 1], [-1, 0]], [[1, -1], [-1, 1]], [[-1, -2], [0, -1]]], ids=["skew", "psd", "other"]
)
def test_infeasibility_is_certified(M, store):
    M, q = np.array(M, dtype=float), np.array([1.0, -2.0])
    result = solve_complementarity(store(M), q, [ssn.Nonnegative(2)])
    assert result.status == "infeasible"
    assert q @ result.y == pytest.approx(-1)
    assert min(*result.y, *(-M.T @ result.y)) > -1e-7
    assert np.isnan(result.x).all()


def test_a_feasible_problem_with_no_solution_is_neither_solved_nor_infeasible():
    result = solve_complementarity([[0, 1], [0, 1]], [-1, 1], [ssn.Nonnegative(2)])
    assert result.status == "stalled"


def test_zero_solves_a_problem_with_q_in_the_dual_cone():
    for q in [0, 0], [2, 1]:
        result = solve_complementarity(-np.eye(2), q, [ssn.SecondOrder(2)])
        assert (result.status, result.iterations, result.x.any()) == ("solved", 0, False)
    assert solve_complementarity(np.zeros((0, 0)), [], []).status == "solved"


def test_bad_input_is_named():
    with pytest.raises(ssn.InputError, match=r"M has shape .* to match q"):
        solve_complementarity(np.eye(3), [1, 2], [ssn.Nonnegative(2)])


@pytest.mark.parametrize("size", [1e-140, 1e140])
def test_the_size_of_the_matrix_does_not_matter(size):
    result = solve_complementarity(size * np.array([[2, 1], [0, 1]]), [-4, 3], [ssn.Nonnegative(2)])
    assert result.status == "solved"
    assert result.iterations < 10
    np.testing.assert_allclose(size * result.x, [2, 0], atol=1e-9)


def test_one_huge_row_does_not_hide_the_rest():
    result = solve_complementarity(np.eye(2), [-1e-3, 1e9], [ssn.Nonnegative(2)])
    np.testing.assert_allclose(result.x, [1e-3, 0], atol=1e-6)
