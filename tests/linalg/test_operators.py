"""A matrix with operator blocks against its dense twin, and the estimates of its entries."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from sparsessn import block_operator
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.operators.block import Block
from sparsessn.linalg.operators.composite import mixed_map
from sparsessn.linalg.structure import Structure
from tests.operators import Helpful, Opaque, hiding

RNG = np.random.default_rng(0)
DENSE = RNG.normal(size=(12, 9)) * (RNG.random((12, 9)) < 0.6)


def assert_same(M, twin):
    m, n = M.shape
    np.testing.assert_allclose(np.array([M.dot(e) for e in np.eye(n)]).T, twin, atol=1e-13)
    np.testing.assert_allclose(np.array([M.rdot(e) for e in np.eye(m)]), twin, atol=1e-13)


@pytest.mark.parametrize("kind", [Opaque, Helpful])
def test_it_is_rewritten_as_its_dense_twin_is(kind):
    M, rng = mixed_map("A", hiding(DENSE, (3, 9), (2, 7), kind)), np.random.default_rng(1)
    assert_same(M, DENSE)
    r, c = rng.uniform(1, 2, 12), rng.uniform(1, 2, 9)
    M, twin = M.scaled(r, c), r[:, None] * DENSE * c
    assert_same(M, twin)
    rows, columns = np.array([11, 4, 4, 0, 7]), np.array([6, 0, 3])
    assert_same(M.select(rows, columns), twin[rows][:, columns])
    L, R = (sp.random_array(shape, density=0.3, rng=rng).tocsr() for shape in ((5, 12), (9, 4)))
    assert_same(M.multiplied(SparseMap(L @ M.known.tocsr() @ R), L, R), L @ twin @ R)
    larger = SparseMap(sp.block_diag((M.known.tocsr(), sp.eye_array(2)), format="csr"))
    assert_same(M.padded(larger), sp.block_diag((twin, sp.eye_array(2))).toarray())


def test_rows_that_no_operator_reaches_make_a_plain_matrix():
    M = mixed_map("A", hiding(DENSE, (3, 9), (2, 7))).select(np.array([0, 1, 10]))
    np.testing.assert_array_equal(M.tocsr().toarray(), DENSE[[0, 1, 10]])


def test_what_an_operator_offers_is_exact_and_takes_none_of_its_products():
    square = DENSE[:9] + DENSE[:9].T
    K = Helpful(square[:5, :5])
    P = block_operator([[-2 * K, square[:5, 5:]], [square[5:, :5], square[5:, 5:]]])
    square[:5, :5] *= -2
    scales = np.arange(1.0, 10)
    M, twin = (
        mixed_map("P", P, symmetric=True).scaled(scales, scales),
        square * scales * scales[:, None],
    )
    np.testing.assert_allclose(M.diagonal, twin.diagonal())
    assert_same(M.squares.scaled(*[1 / scales**2] * 2), square**2)
    assert_same(M.select(np.array([1, 6]), np.array([0, 3, 7])), twin[[1, 6]][:, [0, 3, 7]])
    assert (K.products, [cut.shape for cut in K.cuts]) == (0, [(1, 2)])


def test_an_operator_in_several_blocks_is_applied_once():
    K, signs = Helpful(DENSE), sp.diags_array(np.resize([1.0, -3.0], 12))
    for blocks, twin in [
        ([[K, -K]], np.hstack((DENSE, -DENSE))),
        ([[-K], [aslinearoperator(signs) @ K]], np.vstack((-DENSE, signs @ DENSE))),
        ([[K.T, 2 * K.H]], np.hstack((DENSE.T, 2 * DENSE.T))),
    ]:
        M, K.products = mixed_map("A", block_operator(blocks)), 0
        assert_same(M, twin)
        assert_same(M.squares, twin**2)
        assert K.products == sum(twin.shape)


def test_a_row_or_column_that_an_operator_reaches_is_no_bound_or_slack():
    one = np.eye(2)
    A = block_operator([[Opaque(one), one], [one, None]])
    found = Structure(mixed_map("A", A))
    assert found.bounds(np.ones(4, dtype=bool)).rows.tolist() == [2, 3]
    assert found.slacks(np.ones(4, dtype=bool)).columns.tolist() == [2, 3]


def test_probing_finds_equal_norms_without_noise_and_keeps_an_outlier():
    rng = np.random.default_rng(2)
    K = rng.choice([-1.0, 1.0], (2000, 400))
    K[0], K[1] = 0.0, 100 * K[1]
    norms = Block("K", Opaque(K)).norms()
    assert norms[0] == 0
    assert 0.3 < norms[1] / 4e6 < 3
    assert np.abs(norms[2:] / 400 - 1).mean() < 0.08  # The plain estimate is off by 0.2.


def test_probing_follows_weights_and_scales_over_many_orders():
    rng = np.random.default_rng(3)
    K = sp.diags_array(10 ** rng.uniform(-4, 4, 3000)) @ sp.diags_array(
        [1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(3000, 3000)
    )
    weights = 10 ** rng.uniform(-8, 8, 3000)
    found = Block("K", Opaque(K)).squares(weights, transposed=True)
    errors = np.abs(np.log(found / (weights @ K.power(2))))
    assert np.median(errors) < np.log(1.5)
    assert errors.max() < np.log(30)
    assert (found == Block("K", Opaque(K)).squares(weights, transposed=True)).all()
