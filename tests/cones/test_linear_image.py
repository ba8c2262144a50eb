import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsessn as ssn
from sparsessn.cones import LinearImage


def conditioned(rng, rows, columns, rank, condition):
    left, right = (np.linalg.qr(rng.normal(size=(n, rank)))[0] for n in (rows, columns))
    return left * np.geomspace(1, 1 / condition, rank) @ right.T


@pytest.mark.parametrize(
    "shape", [(12, 12, 12, 1e4), (20, 8, 8, 10), (10, 18, 10, 10), (15, 15, 9, 100), (9, 300, 9, 3)]
)
@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_projection_is_that_of_nonnegative_least_squares(shape, size):
    rng = np.random.default_rng(0)
    M, v = conditioned(rng, *shape), rng.normal(size=shape[0])
    M[0] = np.abs(M[0]) if shape[1] > 100 else M[0]  # Else so many columns span everything.
    projection = LinearImage(size * M, ssn.Nonnegative(shape[1])).project(v / size)
    weights = lsq_linear(M, v, (0, np.inf), method="bvls", tol=1e-14).x
    np.testing.assert_allclose(projection * size, M @ weights, atol=1e-9)


def test_a_circular_cone_is_an_image_of_the_second_order_cone():
    image = LinearImage(sp.diags_array([1 / np.tan(0.2), *np.ones(299)]), ssn.SecondOrder(300))
    circular, (v, h) = ssn.Circular(300, 0.2), np.random.default_rng(0).normal(size=(2, 300))
    for ours, known in (image, circular), (image.dual, circular.dual):
        np.testing.assert_allclose(ours.project(v), known.project(v), atol=1e-11)
        np.testing.assert_allclose(ours.jacobian(v) @ h, known.jacobian(v) @ h, atol=1e-9)


@pytest.mark.parametrize(
    ("M", "cone"),
    [([[1, 0, -1], [0, 1, 0]], ssn.SecondOrder(3)), ([[1, 0, 0], [0, 1, 0]], ssn.Semidefinite(2))],
)
def test_an_image_that_is_not_closed_is_warned_of(M, cone):
    with pytest.warns(UserWarning, match="may not be closed"):
        image = LinearImage(M, cone)
    np.testing.assert_allclose(image.project([-1.0, 2.0]), [0, 2], atol=1e-3)


@pytest.mark.parametrize(
    ("M", "cone", "projection"),
    [
        ([[1, 0, 0], [0, 1, 0]], ssn.SecondOrder(3), [0.5, 0.5]),
        ([[0, 1, 0], [0, 0, 1]], ssn.SecondOrder(3), [-1, 2]),
        (np.zeros((2, 3)), ssn.SecondOrder(3), [0, 0]),
        ([[1, 0, 0], [0, 1, -1]], ssn.Nonnegative(3), [0, 2]),
    ],
    ids=["kernel outside", "kernel inside", "zero", "polyhedral"],
)
def test_a_closed_image_is_not_warned_of(M, cone, projection):
    with warnings.catch_warnings(action="error"):
        image = LinearImage(M, cone)
    np.testing.assert_allclose(image.project([-1.0, 2.0]), projection, atol=1e-12)


def planted(cone, quadratic=False, seed=0):
    """A program whose only solution is x, with s and y from one Moreau decomposition."""
    rng = np.random.default_rng(seed)
    x, v = rng.normal(size=3), rng.normal(size=cone.size + 4)
    s = np.append(cone.project(v[:-4]), v[-4:].clip(0))
    A, P = rng.normal(size=(len(v), 3)), quadratic * np.eye(3)
    return ssn.ConicProgram(-P @ x - A.T @ (s - v), A, A @ x + s, [cone, ssn.Nonnegative(4)], P), x


def image(inner, rows):
    return LinearImage(np.random.default_rng(1).normal(size=(rows, inner.size)), inner)


@pytest.mark.parametrize("method", ["auto", "newton", "augmented_lagrangian"])
@pytest.mark.parametrize(
    "cone",
    [image(ssn.Nonnegative(8), 6), image(ssn.SecondOrder(4), 5), image(ssn.Nonnegative(5), 5).dual],
    ids=repr,
)
def test_programs_solve(cone, method):
    problem, x = planted(cone, quadratic=True)
    result = ssn.solve(problem, method=method, tol=1e-11)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, x, atol=1e-6)


def test_a_linear_program_solves():
    problem, x = planted(image(ssn.SecondOrder(5), 5))
    result = ssn.solve(problem)
    assert result.status == "solved"
    assert result.objective == pytest.approx(problem.q @ x, abs=1e-6)


def test_solves_repeat_exactly_whatever_came_before_or_runs_beside():
    cone = image(ssn.Nonnegative(8), 6)
    problems = [planted(cone, True, seed)[0] for seed in range(3)]
    alone = [ssn.solve(problem).x for problem in problems]
    with ThreadPoolExecutor(3) as pool:
        together = [result.x for result in pool.map(ssn.solve, 2 * problems[::-1])]
    np.testing.assert_array_equal(together, 2 * alone[::-1])


def test_a_nearby_projection_starts_from_the_last():
    calls = []

    class Counted(ssn.Nonnegative):
        def _linearise(self, v):
            calls.append(1)
            return super()._linearise(v)

    rng = np.random.default_rng(0)
    follow = LinearImage(conditioned(rng, 20, 20, 20, 1e3), Counted(20)).dual._follower()
    v = rng.normal(size=20)
    follow(v)
    cold = len(calls)
    follow(v + 1e-6 * rng.normal(size=20))
    assert len(calls) - cold <= 4 < cold / 3


@pytest.mark.parametrize("store", [np.array, sp.csc_matrix])
def test_files_and_pickles_hold_it(tmp_path, store):
    M = np.random.default_rng(0).normal(size=(5, 4))
    problem, _ = planted(LinearImage(store(M), ssn.SecondOrder(4)).dual)
    ssn.write(problem, tmp_path / "image.npz")
    for copy in ssn.read(tmp_path / "image.npz"), pickle.loads(pickle.dumps(problem)):
        cone = copy.cones[0].dual
        assert cone.cone == ssn.SecondOrder(4)
        assert sp.issparse(cone.M) == (store is not np.array)
        np.testing.assert_array_equal(cone.M @ np.eye(4), M)
        np.testing.assert_array_equal(cone.project(M[:, 1]), problem.cones[0].dual.project(M[:, 1]))


def test_the_matrix_is_copied():
    M = np.eye(2)
    cone = LinearImage(M, ssn.Nonnegative(2))
    M *= -1
    np.testing.assert_allclose(cone.project([1.0, -1.0]), [1, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("M", "cone", "words"),
    [
        (np.eye(3), ssn.Nonnegative(2), "shape"),
        ([1.0, 2.0], ssn.Nonnegative(2), "shape"),
        ([[1.0, 2.0], [3.0]], ssn.Nonnegative(2), "real numbers"),
        ([[1.0, np.nan]], ssn.Nonnegative(2), "not finite"),
        (aslinearoperator(np.array([[1.0, np.nan]])), ssn.Nonnegative(2), "not finite"),
        (1j * np.eye(2), ssn.Nonnegative(2), "real numbers"),
        (np.eye(2), [ssn.Nonnegative(2)], "one cone"),
        (LinearOperator((2, 2), np.copy), ssn.Nonnegative(2), "rmatvec"),
    ],
)
def test_bad_arguments_are_named(M, cone, words):
    with pytest.raises(ssn.InputError, match=words):
        LinearImage(M, cone)


@pytest.mark.parametrize("store", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("size", [1e-140, 1e140])
def test_the_size_of_the_matrix_does_not_matter(store, size):
    cone = LinearImage(store(size * np.diag([1.0, 0.5])), ssn.SecondOrder(2))
    np.testing.assert_allclose(cone.project([1, 3]), [2, 1])
