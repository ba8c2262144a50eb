import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.correlation import nearest_correlation
from sparsessn.correlation.methods import negative
from sparsessn.errors import InputError
from sparsessn.generators.correlation import experiment_5_6, sparse_correlation
from sparsessn.linalg import memory
from sparsessn.linalg.semidefinite import Spectrum
from tests.correlation.checks import ITS_REPAIR, NEAREST_NOT_VALID, assert_optimal, assert_valid

G = sparse_correlation(520, negative=5)


@pytest.mark.parametrize(
    "options",
    [{}, {"accelerate": False}, {"min_eigenvalue": 0.1, "weights": np.linspace(1, 2, 520)}],
)
def test_few_negative_eigenvalues_stay_sparse_plus_low_rank(options):
    repair = nearest_correlation(G, **options)
    assert repair.status == "solved"
    assert isinstance(repair.matrix, LinearOperator)
    assert (repair.matrix.sparse.nnz, repair.matrix.factor.shape) == (G.nnz, (520, 5))
    X, floor = repair.matrix.toarray(), options.get("min_eigenvalue", 0)
    assert_optimal(X, G.toarray(), floor, options.get("weights", 1))
    assert repair.distance == pytest.approx(np.linalg.norm(X - G), rel=1e-10)
    assert np.array_equal(pickle.loads(pickle.dumps(repair)).matrix.toarray(), X)


def test_components_are_repaired_apart_in_any_order():
    parts = [G, NEAREST_NOT_VALID, [[4.0]], experiment_5_6(9), [[1, 0.3], [0.3, 1]]]
    order = np.random.default_rng(0).permutation(535)
    whole = sp.block_diag(list(map(sp.coo_array, parts)), "csr")[order][:, order]
    repair = nearest_correlation(sp.coo_matrix(whole))
    assert repair.status == "solved"
    assert_optimal(repair.matrix, whole.toarray())
    assert repair.matrix.sparse.nnz == whole.nnz


def test_a_missed_eigenvalue_is_found_by_the_final_check(monkeypatch):
    calls, search = [], negative.negative_eigenpairs

    def blind_at_first(*arguments):
        calls.append(found := search(*arguments))
        return found if len(calls) > 1 else Spectrum(found.values[5:], found.vectors[:, 5:])

    monkeypatch.setattr(negative, "negative_eigenpairs", blind_at_first)
    assert_optimal(nearest_correlation(G).matrix, G.toarray())


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 1e-9}, {"callback": bool}])
def test_an_early_stop_gives_a_valid_matrix(limit):
    repair = nearest_correlation(sp.block_diag([G, NEAREST_NOT_VALID]), **limit)
    assert repair.status != "solved"
    assert_valid(repair.matrix)


@pytest.mark.parametrize("whole", [True, False], ids=["result", "matrix"])
def test_a_warm_start_saves_iterations(whole):
    earlier = nearest_correlation(G)
    warm = nearest_correlation(G * (1 + 1e-7), warm_start=earlier if whole else earlier.matrix)
    assert warm.status == "solved"
    assert warm.iterations < earlier.iterations - 1


def test_options_by_entry_take_the_dense_path():
    repair = nearest_correlation(sp.csr_array(NEAREST_NOT_VALID), upper=0.9)
    assert repair.matrix.toarray() == pytest.approx(ITS_REPAIR, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "eigenvalues below the floor"),
        ({"method": "newton"}, "newton"),
        ({"lower": 0}, "dense"),
    ],
)
def test_what_cannot_fit_is_refused_before_it_is_allocated(options, message, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e9)
    chain = sp.diags_array([0.7, 1.0, 0.7], offsets=[-1, 0, 1], shape=(30_000, 30_000))
    with pytest.raises(InputError, match=message + ".* GB"):
        nearest_correlation(chain, **options)


def test_an_absurd_order_is_refused():
    with pytest.raises(InputError, match="GB"):
        nearest_correlation(sp.coo_array((10**12, 10**12)))
