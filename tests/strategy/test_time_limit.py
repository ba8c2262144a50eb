"""The time limit reaches into the test of convexity, the orderings and repairs of limited rank."""

import time
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsessn as ssn
from sparsessn.generators.correlation import experiment_5_6
from sparsessn.generators.torsion import torsion
from sparsessn.linalg import deadline, semidefinite
from sparsessn.linalg.deadline import Deadline, OutOfTimeError
from sparsessn.linalg.factors import analyses, rslab
from sparsessn.model import convexity
from sparsessn.model.original import Original
from sparsessn.transforms.chain import Chain

needs_rslab = pytest.mark.skipif(not rslab.rslab(), reason="rslab is not installed")


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when the test says, and a limit with no grace."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(deadline, "_GRACE", 0.0)
    return now


def plate(k):
    """Its P is not diagonally dominant, and 0 is stationary."""
    laplacian = torsion(k, dimensions=2).P
    return ssn.ConicProgram(np.zeros(k * k), P=laplacian @ laplacian)


def test_products_with_p_stop_at_the_limit_and_a_stationary_start_is_not_solved(clock):
    problem = plate(40)

    def product(v):
        clock[0] += 1
        return problem.P @ v

    slow = replace(problem, P=LinearOperator(problem.P.shape, product, dtype=float))
    clock[0] = 0.0  # Stating the problem has tried the operator.
    result = ssn.solve(slow, time_limit=40)
    assert (result.status, result.residuals.error) == ("time_limit", 0)
    assert "convexity" in result.reason
    assert clock[0] < 45
    assert ssn.solve(slow).status == "solved"
    assert clock[0] > 200


@pytest.mark.parametrize("shift", [0, 0.1], ids=["convex", "not convex"])
def test_a_test_that_was_cut_short_is_made_again(clock, monkeypatch, backend, shift):
    problem = plate(40)
    problem = replace(problem, P=problem.P - shift * sp.diags_array(problem.P.diagonal()))
    solver = ssn.Solver(problem, time_limit=1e-6)
    for _ in range(2):
        assert solver.solve().status == "time_limit"
    monkeypatch.setattr(deadline, "_GRACE", 100.0)
    if shift:
        with pytest.raises(ssn.InputError, match="not convex"):
            solver.solve()
    else:
        assert solver.solve().status == "solved"


def test_a_solve_that_starts_again_does_not_repeat_the_test(monkeypatch):
    tests, original = [], Original(plate(20))
    monkeypatch.setattr(convexity, "is_positive_definite", lambda M: tests.append(M) or True)
    Chain(original), Chain(original)
    assert len(tests) == 1


@needs_rslab
@pytest.mark.parametrize(
    ("seconds", "expected"), [(10, ["amd", "metis"]), (0.05, ["amd"]), (1e-4, [])]
)
def test_an_ordering_is_chosen_to_fit_the_time(clock, monkeypatch, seconds, expected):
    module, orderings = rslab.rslab(), []
    analyze, lower = module.analyze, sp.csc_matrix(sp.tril(torsion(24).P))
    monkeypatch.setattr(
        module, "analyze", lambda M, **k: orderings.append(k["ordering"]) or analyze(M, **k)
    )
    with Deadline(0.0, seconds).binding():
        if expected:
            rslab.Rslab(lower)
        else:
            with pytest.raises(OutOfTimeError):
                rslab.Rslab(lower)
    assert orderings == expected


def test_a_solve_goes_on_with_krylov_if_an_ordering_finds_no_time(clock, monkeypatch):
    asked, analysed = [], analyses._analysed

    def slow(upper, **options):
        asked.append(upper)
        deadline.deadline().require_time(1e15)
        return analysed(upper, **options)

    monkeypatch.setattr(analyses, "_analysed", slow)
    problem = torsion(40, dimensions=2)
    result = ssn.solve(problem, time_limit=100)
    assert asked
    assert (result.status, result.krylov_iterations > 0) == ("solved", True)
    assert ssn.solve(problem, time_limit=100, linear_solver="direct").status == "time_limit"


@pytest.mark.parametrize(
    ("limit", "decompositions", "status"), [(0.5, 1, "time_limit"), (1e-4, 0, "solved")]
)
def test_a_repair_of_limited_rank_begins_no_decomposition_too_late(
    clock, monkeypatch, limit, decompositions, status
):
    G, syevd = experiment_5_6(150), semidefinite.syevd
    best = ssn.nearest_correlation(G, rank=4).distance

    def slow(matrix, **options):
        clock[0] += len(matrix) == len(G)
        return syevd(matrix, **options)

    monkeypatch.setattr(semidefinite, "syevd", slow)
    repair = ssn.nearest_correlation(G, rank=4, time_limit=limit)
    assert (repair.status, clock[0]) == (status, decompositions)
    values = np.linalg.eigvalsh(repair.matrix)
    assert np.abs(values[:-4]).max() < 1e-12
    assert (repair.matrix.diagonal() == 1).all()
    assert repair.distance < 1.05 * best
