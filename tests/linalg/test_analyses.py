import numpy as np
import pytest
import scipy.sparse as sp

from sparsessn.linalg.factors.analyses import Analyses
from sparsessn.linalg.factors.cost import Fill
from sparsessn.linalg.factors.lapack import BandCholesky, DenseCholesky
from sparsessn.linalg.factors.provisional import Provisional
from sparsessn.linalg.factors.rslab import Rslab, rslab


def test_a_shuffled_chain_of_dense_blocks_is_factored_on_its_band():
    rng, order = np.random.default_rng(0), 1500
    M = np.zeros((order, order))
    for start in range(0, order - 100, 100):
        block = rng.standard_normal((200, 200))
        M[start : start + 200, start : start + 200] += block @ block.T
    shuffled, rhs = rng.permutation(order), rng.standard_normal(order)
    M = M[np.ix_(shuffled, shuffled)] + np.eye(order)
    entries = sp.triu(sp.coo_array(M), format="coo")
    factor, places = Analyses().prepare(order, entries.row, entries.col, definite=True)
    assert isinstance(factor, BandCholesky)
    assert factor.factor(np.bincount(places, entries.data))
    assert factor.solve(rhs) == pytest.approx(np.linalg.solve(M, rhs), abs=1e-12)
    assert not factor.factor(-np.bincount(places, entries.data))


def test_a_factor_that_fills_more_than_was_guessed_moves_to_lapack():
    rng, order = np.random.default_rng(1), 300
    links = sp.random_array((order, order), density=0.05, rng=rng)
    M, rhs = links + links.T + 40 * sp.eye_array(order), rng.standard_normal(order)
    upper = sp.csc_matrix(sp.triu(M))
    factor, values = Provisional(upper, Fill(order, upper.nnz, 0), dense=True), upper.data.copy()
    for scale in 1, 2:
        assert factor.factor(scale * values)
        assert scale * M @ factor.solve(rhs) == pytest.approx(rhs, abs=1e-12)
    assert isinstance(factor._better, DenseCholesky)


@pytest.mark.skipif(not rslab(), reason="rslab is not installed")
@pytest.mark.parametrize(
    ("matrix", "positive"),
    [([[1, 1], [1, 1]], 1), ([[4, 2, 0], [2, 1, 0], [0, 0, -1]], 1), ([[1, 1], [1, 1 + 1e-9]], 2)],
)
def test_rslab_does_not_count_a_zero_pivot_as_positive(matrix, positive):
    lower = sp.csc_matrix(np.tril(matrix), dtype=float)
    factor = Rslab(lower)
    assert factor.factor(lower.data)
    assert factor.positive_pivots() == positive


def test_a_growing_analysis_serves_every_part_of_the_patterns_it_has_seen():
    rng, order = np.random.default_rng(2), 60
    one, other = (sp.random_array((order, order), density=0.05, rng=rng) for _ in range(2))
    analyses, factors, rhs = Analyses(growing=True), [], rng.standard_normal(order)
    for links in one, other, other, one, one + other:
        M = links + links.T + 10 * sp.eye_array(order)
        entries = sp.triu(M, format="coo")
        factor, places = analyses.prepare(order, entries.row, entries.col, definite=False)
        assert factor.factor(np.bincount(places, entries.data, factor.matrix.nnz))
        assert M @ factor.solve(rhs) == pytest.approx(rhs, abs=1e-12)
        factors.append(factor)
    assert [factor is factors[1] for factor in factors] == [False, True, True, True, True]
