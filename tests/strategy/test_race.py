"""The default on models whose factor fills in, and the switches between the ways to solve."""

import gc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsessn as ssn
from scripts.benchmarks._operator_models import blur, deblurring, kkt_error
from sparsessn.generators.denoising import denoising
from sparsessn.generators.flows import flow, network
from sparsessn.generators.heating import heating
from sparsessn.generators.learning import lasso, root_lasso, svm
from sparsessn.generators.robust import robust
from sparsessn.linalg.factors.base import Factor, TooLargeError
from sparsessn.run.meter import Meter
from sparsessn.strategy.costs import Costs
from sparsessn.study.kinds.conic_check import check
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.krylov.iterations import CoreSolver
from sparsessn.systems.krylov.standings import Standings
from sparsessn.systems.preconditioners.base import BUDGET
from sparsessn.systems.preconditioners.table import HeavyRows, Jacobi, Multigrid
from tests.hostile import hostile, verdict


def solved(problem, **options):
    result = ssn.solve(problem, **options)
    assert result.status == "solved", result.reason
    assert check(problem, "solved", result.x, result.y).error <= 1e-8
    return result


def methods(result):
    return [line.method for line in result.history]


def all_by_krylov(result):
    return all(line.krylov_iterations for line in result.history)


@pytest.mark.parametrize("family", [lasso, root_lasso, svm])
def test_newton_krylov_solves_regular_models_from_a_cold_start(family):
    result = solved(family(4000))
    assert set(methods(result)) == {"newton"}
    assert all_by_krylov(result)
    assert result.iterations <= 20
    solved(family(4000), method="newton", linear_solver="iterative")


def test_an_expander_is_not_ordered_however_long_the_solve(monkeypatch):
    monkeypatch.setattr(Costs, "can_factor", lambda costs: pytest.fail("it was ordered"))
    assert all_by_krylov(solved(robust(30000), threads=1))


def test_a_network_takes_far_fewer_krylov_steps_than_jacobi_would():
    problem = network(600)
    chosen = solved(problem, linear_solver="iterative")
    assert methods(chosen).count("barrier") >= 10
    jacobi = ssn.solve(problem, "barrier", preconditioner="jacobi", max_iter=11)
    assert chosen.krylov_iterations < jacobi.krylov_iterations / 3


def test_a_re_solve_starts_with_the_preconditioner_that_has_won():
    problem = network(1500)
    solver = ssn.Solver(problem, method="barrier", linear_solver="iterative")
    first, moved = (
        solver.solve(),
        replace(problem, q=problem.q * np.linspace(1, 1.01, len(problem.q))),
    )
    solver.update(q=moved.q)
    again = solver.solve()
    afresh = solved(moved, method="barrier", linear_solver="iterative", warm_start=first)
    assert again.status == "solved"
    assert again.history[0].krylov_iterations < afresh.history[0].krylov_iterations / 2


def test_a_robust_program_goes_to_the_augmented_lagrangian():
    result = solved(robust(6000))
    assert "augmented_lagrangian" in methods(result)
    assert all_by_krylov(result)


def test_a_blur_as_an_operator_goes_to_the_first_order_method():
    picture = np.kron(np.random.default_rng(0).random((4, 4)), np.ones((8, 8)))
    problem = deblurring(blur(32, 7), picture)
    result = ssn.solve(problem, tol=1e-6)
    assert result.status == "solved"
    assert set(methods(result)) == {"halpern"}
    assert kkt_error(problem, result.x, result.y) <= 1e-6


def assignment_bound(n):
    """Adams and Johnson's relaxation of a quadratic assignment problem, whose factor fills in."""
    (flows, distances), N = np.random.default_rng(0).integers(0, 9, (2, n, n)), n * n
    one, line, pairs = sp.eye_array(N), sp.eye_array(n), sp.eye_array(N * N, format="csr")
    sums = sp.vstack([sp.kron(line, np.ones((1, n))), sp.kron(np.ones((1, n)), line)])
    numbers, upper = np.arange(N * N).reshape(N, N), np.triu_indices(N, 1)
    rows = [
        [sums, None],
        [-sp.kron(one, np.ones((2 * n, 1))), sp.kron(one, sums)],
        [None, pairs[numbers[upper]] - pairs[numbers.T[upper]]],
        [-one, pairs[numbers.diagonal()]],
    ]
    A, q = sp.block_array(rows), np.append(np.zeros(N), np.kron(flows, distances))
    b, cones = 1.0 * (np.arange(A.shape[0]) < 2 * n), [ssn.Zero(A.shape[0])]
    return ssn.ConicProgram(q, A, b, cones, lower=0)


def test_a_first_order_start_saves_factors_on_a_linear_program():
    problem = assignment_bound(10)
    chosen, cold = ssn.solve(problem), ssn.solve(problem, "barrier", "direct")
    assert chosen.status == cold.status == "solved"
    assert chosen.objective == pytest.approx(cold.objective, rel=1e-7)
    # The start gets the time of a few factors, so how many it saves depends on the library.
    after = chosen.history[methods(chosen).index("halpern") :]
    path = [line.residuals.error for line in after if line.method == "barrier"]
    assert len(path) < methods(cold).count("barrier")
    assert path[0] < cold.history[0].residuals.error / 30


def test_a_descent_does_not_inherit_the_barriers_preconditioner():
    standings = Standings()
    standings.decide(HeavyRows, True, 100.0, Meter())
    standings.decide(Multigrid, False, 1000.0, Meter())
    standings.turn_to(descent=True)
    assert standings.incumbent is Jacobi
    assert standings.trials[HeavyRows] == HeavyRows.first_trial
    assert standings.trials[Multigrid] > 1000
    standings.turn_to(descent=False)
    assert standings.incumbent is HeavyRows


def test_the_barrier_keeps_its_path_when_it_turns_to_the_factor():
    problem = robust(2500)
    result = solved(problem, method="barrier")
    steps = [line.krylov_iterations for line in result.history]
    assert steps[0] > 0
    assert 0 in steps
    direct = solved(problem, method="barrier", linear_solver="direct")
    assert result.iterations <= direct.iterations + 3


def test_an_error_in_the_arithmetic_is_not_called_a_stall():
    class Faulty(ssn.Cone):
        size = 2

        def project(self, v):
            return np.maximum(v, 0.0)

        def jacobian(self, v):
            return LinearOperator((2, 2), lambda h: h * (1 // 0), dtype=float)

    with pytest.raises(ZeroDivisionError):
        ssn.solve(ssn.ConicProgram([1, 1], -np.eye(2), [-1, -2], [Faulty()]))


@pytest.mark.parametrize("problem", [network(1500), flow(12), robust(3000)], ids=str)
def test_iterative_factors_nothing_beyond_a_multiple_of_the_data(problem, monkeypatch):
    entries = [0]
    for kind in Factor.__subclasses__():

        def spy(self, values, factor=kind.factor):
            entries.append(self.fill.entries)
            return factor(self, values)

        monkeypatch.setattr(kind, "factor", spy)
    solved(problem, linear_solver="iterative")
    assert max(entries) <= BUDGET * (problem.A.nnz + sum(problem.A.shape))


@pytest.mark.parametrize("where", ["analyse", "_factor"])
@pytest.mark.parametrize("method", ["auto", "barrier", "newton"])
def test_a_factor_that_fails_for_its_size_leads_to_krylov(where, method, monkeypatch):
    def refuse(*_):
        raise TooLargeError("the factor is too large")

    monkeypatch.setattr(Direct, where, refuse)
    assert solved(lasso(100), method=method).krylov_iterations > 0
    with pytest.raises(ssn.InputError, match="too large"):
        ssn.solve(lasso(100), method, "direct")


def test_a_factorisation_that_cannot_finish_is_not_started(monkeypatch):
    monkeypatch.setattr(Meter, "has_time_for", lambda *_: False)
    for kind in Factor.__subclasses__():
        monkeypatch.setattr(kind, "factor", None)
    result = ssn.solve(lasso(300), linear_solver="direct", time_limit=100)
    assert result.status == "time_limit"
    assert "a factorisation would pass" in result.reason
    solved(lasso(300), time_limit=100)


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    for module in "linalg.maps", "linalg.strips", "systems.krylov.active", "cones.standard":
        monkeypatch.setattr(f"sparsessn.{module}.GRAIN", 2000)
    for module in "cones.product", "cones.spectral":
        monkeypatch.setattr(f"sparsessn.{module}.GRAIN", 2000)
    for problem in svm(1500), robust(1500):
        one, two = (solved(problem, preconditioner="jacobi", threads=count) for count in (1, 2))
        assert np.array_equal(one.x, two.x)
        assert np.array_equal(one.y, two.y)


def test_the_log_gives_the_sizes_the_cones_and_each_choice(capsys):
    solved(root_lasso(3000), verbose=True, threads=1)
    sizes, cones, choice, method, *_ = capsys.readouterr().err.splitlines()
    assert sizes.startswith("problem: 6,001 variables, 12,001 rows, 72,001 nonzeros")
    assert cones == "cones: Nonnegative 6,000 rows, SecondOrder 6,001 rows in 1"
    assert choice.startswith("Krylov first: a factored step would cost")
    assert method.startswith("newton with Krylov solves")


def test_certificates_are_found_with_no_factor():
    problem = network(2000)
    b = problem.b.copy()
    b[:2] += 1e3, -1e3
    result = ssn.solve(
        ssn.ConicProgram(problem.q, problem.A, b, problem.cones), linear_solver="iterative"
    )
    assert result.status == "infeasible"
    assert (
        check(
            ssn.ConicProgram(problem.q, problem.A, b, problem.cones),
            "infeasible",
            result.x,
            result.y,
        ).error
        <= 1e-7
    )

    problem = svm(1000)
    q = np.append(problem.q, -1.0)
    A = sp.hstack((problem.A, -sp.eye_array(len(problem.b), 1)))
    unbounded = ssn.ConicProgram(
        q, A, problem.b, problem.cones, sp.block_diag((problem.P, sp.csr_array((1, 1))))
    )
    assert ssn.solve(unbounded, linear_solver="iterative").status == "unbounded"


@pytest.mark.parametrize("seed", [15, 50, 96, 123, 170, 198, 226, 240])
def test_the_solves_for_a_certificate_are_judged_beside_its_size(seed):
    case = hostile(seed, units=seed % 2 == 0, nonsymmetric=seed % 6 == 0)
    assert case.kind == "infeasible"
    assert verdict(case, ssn.solve(case.problem, linear_solver="iterative")) == "right"


def test_earlier_solutions_save_krylov_steps(monkeypatch):
    options = {"method": "barrier", "linear_solver": "iterative", "preconditioner": "jacobi"}
    result = ssn.solve(denoising(48), max_iter=9, **options)
    monkeypatch.setattr("sparsessn.systems.krylov.successive._KEPT", 0)
    plain = ssn.solve(denoising(48), max_iter=9, **options)
    assert max(result.residuals.error, plain.residuals.error) < 1e-6
    assert result.krylov_iterations < 0.8 * plain.krylov_iterations


def test_the_control_of_a_pde_runs_on_the_dual_side(monkeypatch):
    chosen, sides = [], Standings.sides

    def recorded(*arguments, **options):
        chosen.append(sides(*arguments, **options))
        return chosen[-1]

    monkeypatch.setattr(Standings, "sides", recorded)
    ssn.solve(heating(24), linear_solver="iterative", max_iter=1)
    assert chosen[0].better.dual


def test_a_preconditioner_is_freed_without_the_garbage_collector():
    """Its matrices would otherwise lie beside the factor."""
    gc.collect()
    gc.disable()
    try:
        result = ssn.solve(network(3000), linear_solver="iterative")
        left = [kept for kept in gc.get_objects() if CoreSolver in type(kept).__mro__]
    finally:
        gc.enable()
    assert result.status == "solved"
    assert not left


def test_a_degenerate_network_ends_soon_after_it_has_converged():
    result = ssn.solve(network(30_000), linear_solver="iterative")
    assert result.status == "solved"
    assert sum(line.residuals.error <= 1e-8 for line in result.history) <= 5
