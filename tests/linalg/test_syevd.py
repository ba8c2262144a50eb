import numpy as np
import pytest

from sparsessn.errors import InputError
from sparsessn.linalg.syevd import _routine, syevd


@pytest.mark.parametrize("order", [5, 210])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", ["C", "F", "strided"])
def test_it_agrees_with_numpy(order, dtype, layout):
    half = np.random.default_rng(0).normal(size=(order, order)).astype(dtype)
    matrix, close = half + half.T, 1e4 * float(np.finfo(dtype).eps)

    def given():
        return matrix.repeat(2, 1)[:, ::2] if layout == "strided" else matrix.copy(layout)

    values, vectors = syevd(given(), vectors=True)
    assert vectors.dtype == dtype
    assert np.abs(vectors * values @ vectors.T - matrix).max() < close
    assert syevd(given(), vectors=False)[0] == pytest.approx(np.linalg.eigvalsh(matrix), abs=close)


def test_scipy_exports_the_routines_that_let_other_threads_run():
    assert _routine("f")
    assert _routine("d")


def test_an_order_that_overflows_lapacks_integers_is_refused():
    with pytest.raises(InputError, match="up to order 32,766"):
        syevd(np.broadcast_to(0.0, (32_767, 32_767)), vectors=True)
