import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from sparsessn.generators.torsion import torsion
from sparsessn.linalg.factors import cholmod as driver
from sparsessn.linalg.factors.base import TooLargeError
from sparsessn.linalg.factors.cholmod import Cholmod, cholmod
from sparsessn.linalg.factors.cost import Fill

installed = pytest.mark.skipif(cholmod() is None, reason="scikit-sparse is not installed")
MATRIX = torsion(8, dimensions=3).P


def factored(matrix, entries=0):
    lower = sp.csc_matrix(sp.tril(matrix))
    factor = Cholmod(lower, Fill(lower.shape[0], entries, 0))
    assert factor.factor(lower.data.copy())
    rhs = np.ones((lower.shape[0], 2))
    assert matrix @ factor.solve_many(rhs) == pytest.approx(rhs)
    return factor


@installed
@pytest.mark.parametrize(("entries", "index"), [(1e4, np.int32), (3e9, np.int64)])
def test_indices_are_as_wide_as_the_factor_needs(entries, index):
    with warnings.catch_warnings(action="error"):
        factor = factored(MATRIX, entries)
    assert (factor.matrix.indices.dtype, factor.definite()) == (index, True)
    values = factor.matrix.data
    assert not (factor.factor(-values) and factor.definite())
    assert factor.factor(values)
    assert MATRIX @ factor.solve(MATRIX.diagonal()) == pytest.approx(MATRIX.diagonal())


@installed
@pytest.mark.parametrize("stage", ["__init__", "factor"])
@pytest.mark.parametrize("fits", [True, False])
def test_an_overflow_widens_the_indices_if_the_factor_may_fit(stage, fits, monkeypatch):
    release = factored(MATRIX)._release
    original = getattr(release, stage)

    def overflowing(*arguments):
        if arguments[-1].indices.dtype == np.int32:
            raise getattr(cholmod(), release.overflow)("too large")
        return original(*arguments)

    monkeypatch.setattr(release, stage, overflowing)
    monkeypatch.setattr(driver, "fits_in_memory", lambda _: fits)
    if fits:
        assert factored(MATRIX).matrix.indices.dtype == np.int64
    else:
        with pytest.raises(TooLargeError):
            factored(MATRIX)


@installed
def test_an_ill_conditioned_matrix_draws_no_warning():
    with warnings.catch_warnings(action="error"):
        factored(sp.diags_array(np.logspace(-15, 15, 200)))


def test_an_unknown_interface_is_passed_over_with_a_warning(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse", SimpleNamespace(cholmod=object()))
    with pytest.warns(UserWarning, match="not used"):
        assert cholmod.__wrapped__() is None
