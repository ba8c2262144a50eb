import numpy as np
import pytest
import scipy.sparse as sp

from sparsessn.correlation import covariance, nearest_correlation, nearest_covariance
from sparsessn.errors import InputError
from sparsessn.generators.correlation import experiment_5_6, sparse_correlation
from sparsessn.linalg import memory
from tests.correlation.checks import ITS_REPAIR, NEAREST_NOT_VALID


@pytest.mark.parametrize("G", [[[9, 0, 3], [0, 0, 0], [3, 0, 4]], [[0, 0], [0, 0]], [[0.3]]])
def test_a_valid_matrix_is_unchanged(G):
    repair = nearest_covariance(G)
    assert (repair.status, repair.distance) == ("solved", 0)
    assert np.array_equal(repair.matrix, G)


def test_variances_of_any_size_are_kept_exactly():
    scale = np.outer(deviations := np.array([1e-8, 3.0, 1e8]), deviations)
    G = scale * NEAREST_NOT_VALID
    repair = nearest_covariance(G)
    assert np.array_equal(repair.matrix.diagonal(), G.diagonal())
    assert repair.matrix / scale == pytest.approx(ITS_REPAIR, abs=1e-7)
    assert repair.distance == pytest.approx(np.linalg.norm(repair.matrix - G))


def test_a_zero_variance_takes_no_part():
    R, mask = experiment_5_6(6), np.eye(6, k=2)
    R[0, 2] = R[2, 0] = 0
    G = 2.89 * R
    G[0, 0] = 0
    options = {"rank": 4, "lower": -0.95}
    repair = nearest_covariance(G, fixed=mask, weights=np.arange(1, 7), **options)
    inner = nearest_correlation(R[1:, 1:], fixed=mask[1:, 1:], weights=np.arange(2, 7), **options)
    assert repair.status == inner.status == "solved"
    assert not repair.matrix[0].any()
    assert repair.matrix[1:, 1:] == pytest.approx(2.89 * inner.matrix, abs=1e-6)
    assert nearest_covariance(G, fixed=np.eye(6, k=1)).status == "infeasible"


def test_a_sparse_matrix_stays_sparse_and_starts_the_next():
    deviations = sp.diags_array(np.linspace(0, 3, 520))
    G = deviations @ sparse_correlation(520, 3) @ deviations
    repair = nearest_covariance(G)
    assert np.allclose(repair.matrix.toarray(), nearest_covariance(G.toarray()).matrix, atol=1e-7)
    assert repair.matrix.factor.shape == (520, 3)
    assert nearest_covariance(G, warm_start=repair).iterations == 0


@pytest.mark.parametrize("variance", [-1, np.nan])
def test_what_is_no_variance_is_named(variance):
    with pytest.raises(InputError, match=r"G\[1, 1\]"):
        nearest_covariance([[1, 0], [0, variance]], missing="free")


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_the_distance_holds_at_any_scale(form, size):
    repair = nearest_covariance(form(size * NEAREST_NOT_VALID))
    assert repair.distance / size == pytest.approx(np.linalg.norm(ITS_REPAIR - NEAREST_NOT_VALID))


def test_unknown_entries_of_a_sparse_matrix_are_no_part_of_the_distance():
    G = sp.csr_array([[1, np.nan, 3], [np.nan, 1, 0], [3, 0, 4]])
    repair = nearest_covariance(G, missing="free")
    assert repair.distance == pytest.approx(2**0.5, rel=1e-6)


def test_a_sparse_answer_alone_is_a_warm_start():
    deviations = sp.diags_array(np.logspace(-2, 2, 520))
    G = deviations @ sparse_correlation(520, negative=5) @ deviations
    assert nearest_covariance(G, warm_start=nearest_covariance(G).matrix).iterations <= 1


def test_a_ragged_warm_start_is_refused():
    with pytest.raises(InputError, match="warm_start must be an array"):
        nearest_covariance(np.eye(2), warm_start=[[1], [0, 1]])


@pytest.mark.parametrize(("wrap", "order"), [(np.asarray, 6000), (np.ma.masked_array, 10**6)])
def test_what_cannot_fit_is_refused_before_it_is_copied(wrap, order, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e9)
    G = wrap(np.broadcast_to(np.float64(1), (order, order)))
    monkeypatch.setattr(covariance, "symmetrised", None)
    with pytest.raises(InputError, match="GB"):
        nearest_covariance(G)
