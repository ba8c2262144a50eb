"""A conflict is infeasible by itself, has no row to spare, and costs nothing until it is read."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import sparsessn as ssn
from sparsessn.strategy import session


def tangled(seed):
    """Random inequalities, with a great many conflicts among them."""
    random = np.random.default_rng(seed)
    A = sp.random_array((300, 20), density=0.15, rng=random, data_sampler=random.standard_normal)
    b = random.normal(0.8, 1, 300) * abs(A).sum(axis=1)
    return ssn.ConicProgram(random.standard_normal(20), A, b, [ssn.Nonnegative(300)])


@pytest.mark.parametrize("seed", range(3))
def test_every_row_of_a_linear_conflict_is_needed(seed):
    problem = tangled(seed)
    result = ssn.solve(problem)
    rows = [int(name.split()[1]) for name in result.conflict]

    def feasible(chosen):
        return linprog(
            np.zeros(20), problem.A[chosen], problem.b[chosen], bounds=(None, None)
        ).success

    assert np.count_nonzero(result.y > 1e-6 * result.y.max()) > 100
    assert not feasible(rows)
    assert all(feasible([row for row in rows if row != spared]) for spared in rows)


def test_a_cone_of_a_batch_stays_whole_and_the_others_go():
    """Each of 30 points is in the unit disc, and the third must have a first coordinate of 2."""
    discs = sp.kron(sp.eye_array(30), [[0, 0], [-1, 0], [0, -1]])
    A, b = sp.vstack((np.eye(1, 60, 4), discs)), np.append(2, np.tile([1, 0, 0], 30))
    problem = ssn.ConicProgram(np.ones(60), A, b, [ssn.Zero(1), ssn.SecondOrder(3, 30)], lower=-5)
    assert set(ssn.solve(problem).conflict) == {"row 0", "row 7", "row 8", "row 9"}


def test_the_search_is_made_once_and_on_the_data_as_they_were(monkeypatch):
    calls, search = [], session.conflict
    monkeypatch.setattr(session, "conflict", lambda *given: calls.append(1) or search(*given))
    problem = ssn.ConicProgram([1], [[1], [-1], [1]], [2, -3, 9], [ssn.Nonnegative(3)])
    result = ssn.solve(problem)
    problem.b[:], result.y[:] = 0, 0
    assert "infeasible" in repr(result)
    assert not calls
    for same in pickle.loads(pickle.dumps(result)), result, replace(result, reason=""):
        assert set(same.conflict) == {"row 0", "row 1"}
    assert len(calls) == 1


def test_a_search_with_no_time_names_the_whole_certificate(monkeypatch):
    result = ssn.solve(tangled(0), time_limit=1000)
    monkeypatch.setattr(session.time, "perf_counter", itertools.count(0.0, 2000.0).__next__)
    assert len(result.conflict) == np.count_nonzero(result.y)
