import threading

import numpy as np
import pytest
import scipy.sparse as sp

from sparsessn.linalg.parallel import even_slices, parallel_map, piece_count, team_of, team_size
from sparsessn.linalg.strips import Strips


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 7])
def test_results_come_in_order_and_calls_may_nest(threads, count):
    before = threading.enumerate()
    with team_of(threads):
        sums = parallel_map(lambda k: sum(parallel_map(abs, range(k))), range(count))
        assert team_size() == threads
    assert sums == [sum(range(k)) for k in range(count)]
    assert (team_size(), threading.enumerate()) == (1, before)


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(in_caller):
    both, caller, before = threading.Barrier(2), threading.current_thread(), threading.enumerate()

    def piece(_):
        both.wait(30)
        if (threading.current_thread() is caller) == in_caller:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"), team_of(2):
        parallel_map(piece, range(2))
    assert threading.enumerate() == before


def test_helpers_have_the_callers_error_settings():
    both = threading.Barrier(2)
    with team_of(2), np.errstate(divide="raise"):
        seen = parallel_map(lambda _: (both.wait(30), np.geterr()["divide"])[1], range(2))
    assert seen == ["raise", "raise"]


def test_pieces_cover_the_range():
    assert [piece_count(entries, 10) for entries in (0, 19, 20, 79, 1e9)] == [1, 1, 2, 4, 8]
    assert [k for part in even_slices(3, 8) for k in range(3)[part]] == [0, 1, 2]


@pytest.mark.parametrize("shape", [(300, 20), (20, 300), (1, 500), (500, 1)])
def test_strips_give_the_same_bits_on_any_number_of_threads(shape, monkeypatch):
    monkeypatch.setattr("sparsessn.linalg.strips.GRAIN", 50)
    random = np.random.default_rng(0)
    dense = random.normal(size=shape) * (random.random(shape) < 0.5)
    x, y = random.normal(size=shape[1]), random.normal(size=shape[0])
    products = []
    for threads in 1, 2, 5:
        strips = Strips(sp.csr_array(dense))
        with team_of(threads):
            products.append(np.concatenate((strips.dot(x), strips.rdot(y))))
        assert len(strips._strips) > 1
    assert len({product.tobytes() for product in products}) == 1
    assert products[0] == pytest.approx(np.concatenate((dense @ x, y @ dense)))
