"""`block_operator`, and the errors that name a faulty block."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsessn as ssn
from tests.operators import Helpful, Opaque

K = np.random.default_rng(0).normal(size=(4, 3))


def program(block):
    """Least squares with x ≥ 0."""
    A = ssn.block_operator([[-np.eye(3), None], [block, -sp.eye_array(4)]])
    cones, P = [ssn.Nonnegative(3), ssn.Zero(4)], np.diag([0, 0, 0, 1, 1, 1, 1])
    return ssn.ConicProgram(np.zeros(7), A, [0, 0, 0, 1, 2, 3, 4], cones, P)


def operator(matvec=K.dot, rmatvec=K.T.dot):
    return LinearOperator(K.shape, matvec, rmatvec, dtype=float)


class Duck:
    shape, matvec, rmatvec = K.shape, staticmethod(K.dot), staticmethod(K.T.dot)


def test_it_is_the_matrix_that_block_array_makes():
    inner = ssn.block_operator([[aslinearoperator(K), sp.csc_matrix(np.ones((4, 1)))]])
    A = ssn.block_operator([[inner, None], [None, Duck()], [[[1, 2, 3, 4]], K[:1]]])
    twin = np.block([[K, np.ones((4, 1)), 0 * K], [np.zeros((4, 4)), K], [np.arange(1, 5), K[:1]]])
    for M in A, pickle.loads(pickle.dumps(A)):
        np.testing.assert_allclose(M @ np.eye(7), twin)
        np.testing.assert_allclose(M.T @ np.eye(9), twin.T)
    np.testing.assert_allclose(A @ np.full(7, 1j), twin @ np.full(7, 1j))


def test_blocks_that_all_have_entries_make_a_matrix_that_can_be_factored():
    problem = program(K)
    assert sp.issparse(problem.A)
    assert ssn.solve(problem, linear_solver="direct").status == "solved"


def test_the_blocks_with_entries_are_copied():
    block = np.eye(4)
    A = ssn.block_operator([[Opaque(K), block]])
    block[:] = 0
    assert (A @ np.eye(7))[:, 3:].tolist() == np.eye(4).tolist()


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        (K, "blocks must be a list of rows"),
        ([], "blocks must be a list of rows"),
        ([Opaque(K), Opaque(K)], "blocks must be a list of rows"),
        ([[K, K], [K]], "row 1 has 1 blocks, but row 0 has 2"),
        ([[Opaque(K), K.T]], r"block \(0, 1\) has 3 rows, but block \(0, 0\) has 4"),
        ([[K], [Opaque(K.T)]], r"block \(1, 0\) has 4 columns, but block \(0, 0\) has 3"),
        ([[K, np.ones(4)]], r"block \(0, 1\) must be a matrix"),
        ([[K, "text"]], r"block \(0, 1\) must hold real numbers"),
        ([[K, K * np.nan]], r"block \(0, 1\)\[0, 0\] is nan"),
        ([[K, aslinearoperator(1j * K)]], r"block \(0, 1\) must hold real numbers"),
    ],
)
def test_bad_blocks_are_named(blocks, words):
    with pytest.raises(ssn.InputError, match=words):
        ssn.block_operator(blocks)


class Short(Duck):
    matvec = staticmethod(K[:3].dot)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (operator(rmatvec=lambda y: 1.001 * K.T @ y), "rmatvec of {} must be the transpose"),
        (operator(lambda x: K @ x + 1), "rmatvec of {} must be the transpose"),
        (operator(rmatvec=None), "{} must have an rmatvec"),
        (operator(rmatvec=None).T.T, "{} must have an rmatvec"),
        (operator(K[:3].dot), "matvec of {} must return 4 entries"),
        (Short(), "matvec of {} must return 4 entries"),
        (operator(rmatvec=lambda y: y), "rmatvec of {} must return 3 entries"),
        (operator(lambda x: K @ x * [1, 1, np.nan, 1]), "matvec of {} returned nan in entry 2"),
        (operator(rmatvec=lambda y: np.full(3, np.inf)), "rmatvec of {} returned inf"),
        (operator(lambda x: K @ x + 0j), "matvec of {} must return real numbers"),
    ],
)
def test_a_faulty_operator_is_named(block, words):
    with pytest.raises(ssn.InputError, match=words.format(r"block \(1, 0\) of A")):
        program(block)
    with pytest.raises(ssn.InputError, match=words.format("A")):
        ssn.ConicProgram(np.zeros(3), block, np.ones(4), [ssn.Nonnegative(4)])


def test_a_nan_in_the_middle_of_a_solve_is_named():
    calls = iter(range(60))
    problem = program(operator(lambda x: K @ x * (np.nan if next(calls, None) is None else 1)))
    with pytest.raises(ssn.InputError, match=r"matvec of block \(1, 0\) of A returned nan"):
        ssn.solve(problem)


def test_a_faulty_offer_is_named():
    block = Helpful(K)
    block.squared = lambda: Opaque(K.T)
    with pytest.raises(ssn.InputError, match=r"squared\(\) of block \(1, 0\) of A must return"):
        ssn.solve(program(block))


def test_p_must_be_symmetric_and_needs_no_rmatvec():
    gram, one = LinearOperator((3, 3), (K.T @ K).dot, dtype=float), np.eye(3)
    P = ssn.block_operator([[gram, None], [None, one]])
    x = ssn.solve(ssn.ConicProgram(-np.ones(6), P=P)).x
    np.testing.assert_allclose(P @ x, 1, atol=1e-7)
    with pytest.raises(ssn.InputError, match=r"block \(1, 1\) of P must be symmetric"):
        ssn.ConicProgram(np.ones(6), P=ssn.block_operator([[one, None], [None, Opaque(K[:3])]]))
    with pytest.raises(ssn.InputError, match="P must be symmetric, with the blocks of both"):
        ssn.ConicProgram(np.ones(6), P=ssn.block_operator([[gram, one], [None, one]]))


def test_an_operator_may_overwrite_its_argument_and_reuse_its_result():
    def untidy(matrix):
        out = np.empty(len(matrix))

        def product(v):
            np.dot(matrix, v, out=out)
            v[:] = 7
            return out

        return product

    result = ssn.solve(program(operator(untidy(K), untidy(K.T))))
    np.testing.assert_allclose(result.x, ssn.solve(program(K)).x, atol=1e-7)
