import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsessn.correlation import semidefinite_least_squares
from sparsessn.errors import InputError
from tests.correlation.checks import ITS_REPAIR, NEAREST_NOT_VALID


def planted(n=10, m=14):
    """X ⪰ 0 and Z ⪰ 0 with XZ = 0 make X the answer for G = X − Z − 𝒜*y."""
    random = np.random.default_rng(0)
    U = np.linalg.qr(random.standard_normal((n, n)))[0]
    values = np.linspace(-2, 3, n)
    A = random.standard_normal((m, n * n)) * (random.uniform(size=(m, n * n)) < 0.2)
    pull = (A.T @ random.standard_normal(m)).reshape(n, n)
    A *= np.logspace(-4, 4, m)[:, None]
    X, G = (U * np.maximum(values, 0)) @ U.T, (U * values) @ U.T - pull
    return (G + G.T) / 2, A, A @ X.ravel(), X


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix, aslinearoperator])
@pytest.mark.parametrize("size", [1e-8, 1e8])
def test_a_planted_answer_is_found(form, size):
    G, A, b, X = planted()
    repair = semidefinite_least_squares(size * G, form(A), size * b)
    assert repair.status == "solved"
    assert repair.matrix / size == pytest.approx(X, abs=1e-6)
    pull = (A.T @ repair.multipliers).reshape(G.shape) / size
    values, U = np.linalg.eigh(G + (pull + pull.T) / 2)
    assert (U * np.maximum(values, 0)) @ U.T == pytest.approx(X, abs=1e-6)
    assert not semidefinite_least_squares(size * G, form(A), size * b, warm_start=repair).iterations


def test_redundant_and_empty_rows_do_no_harm():
    A = np.eye(9)[[0, 4, 8, 0]]
    repair = semidefinite_least_squares(
        NEAREST_NOT_VALID, np.vstack([A, 0 * A[0]]), [1, 1, 1, 1, 0]
    )
    assert repair.matrix == pytest.approx(ITS_REPAIR, abs=1e-7)


def test_no_constraint_gives_the_positive_part():
    repair = semidefinite_least_squares(np.diag([2.0, -1.0]), np.empty((0, 4)), [])
    assert repair.matrix == pytest.approx(np.diag([2, 0]))


def test_a_start_with_no_positive_eigenvalue():
    repair = semidefinite_least_squares(-np.diag([5.0, 7.0]), np.eye(2).reshape(1, 4), [1])
    assert repair.matrix == pytest.approx(np.diag([1, 0]), abs=1e-7)


@pytest.mark.parametrize(
    ("rows", "b"), [([0], [-1]), ([0, 0], [1, 2]), ([0, 4, 1], [1, 1, 1.01]), ([1, 3], [0, 1])]
)
def test_impossible_constraints_are_infeasible(rows, b):
    assert semidefinite_least_squares(NEAREST_NOT_VALID, np.eye(9)[rows], b).status == "infeasible"


@pytest.mark.parametrize(
    ("A", "message"),
    [(np.ones((1, 3)), "A has shape"), (LinearOperator((1, 4), matvec=np.sum), "rmatvec")],
)
def test_a_bad_map_is_named(A, message):
    with pytest.raises(InputError, match=message):
        semidefinite_least_squares(np.eye(2), A, [1])


@pytest.mark.parametrize("form", [np.array, aslinearoperator])
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_a_row_of_any_size_is_met(form, size):
    trace = form(size * np.eye(2).reshape(1, 4))
    repair = semidefinite_least_squares(np.diag([3.0, 1.0]), trace, [size])
    assert repair.status == "solved"
    assert repair.matrix == pytest.approx(np.diag([1.0, 0.0]), abs=1e-7)
