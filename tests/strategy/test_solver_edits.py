"""A `Solver` inside another solver's loop: edits, copies, options, cutoffs."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsessn as ssn
from sparsessn.generators.planted import planted
from sparsessn.generators.torsion import torsion

ONE = [ssn.Nonnegative(1)]


def operator(matrix):
    matrix = np.array(matrix, dtype=float)
    return LinearOperator(matrix.shape, matrix.dot, matrix.T.dot, dtype=float)


def nearest(form=sp.csr_array, **data):
    """To (3, 4), with x₁ + x₂ ≤ 9."""
    P = operator(np.eye(2)) if form is operator else np.eye(2)
    return ssn.ConicProgram([-3, -4], form([[1, 1]]), [9], ONE, P, **data)


def assert_at(solver, x, **options):
    result = solver.solve(**options)
    assert result.status == "solved"
    assert result.x == pytest.approx(x, abs=1e-6)
    return result


@pytest.mark.parametrize("added", [np.array, sp.csr_array, operator])
@pytest.mark.parametrize("form", [np.array, sp.csr_array, operator])
def test_rows_and_variables_come_and_go(form, added):
    solver = ssn.Solver(nearest(form, lower=0))
    assert_at(solver, [3, 4])
    cut = solver.add_constraints(added([[0, 1]]), [0.5], ONE)
    disc = solver.add_constraints(added([[0, 0], [-1, 0], [0, -1]]), [1, 0, 0], ssn.SecondOrder(3))
    result = assert_at(solver, [0.75**0.5, 0.5])
    assert (solver.rows(cut), solver.rows(disc)) == (slice(1, 2), slice(2, 5))
    assert result.s[solver.rows(disc)] == pytest.approx([1, *result.x])
    solver.remove_constraints(cut)
    assert assert_at(solver, [0.6, 0.8]).y[solver.rows(disc)] == pytest.approx(
        [4, -2.4, -3.2], 1e-4
    )
    # A radius that may grow by up to 1, at a cost.
    assert solver.add_variables([1], added([[0], [-1], [0], [0]]), upper=1) == slice(2, 3)
    assert assert_at(solver, [1.2, 1.6, 1]).z == pytest.approx([0, 0, 2], abs=1e-5)
    solver.remove_constraints(disc)
    assert solver.solve().status == "unbounded"
    assert solver.problem.cones == tuple(ONE)


def test_new_rows_and_variables_get_names_of_their_own():
    solver = ssn.Solver(nearest(variable_names=["a", "x[2]"], constraint_names=["sum"]))
    first, _ = (solver.add_constraints([1, 0], [1], ONE) for _ in range(2))
    solver.remove_constraints(first)
    solver.add_constraints([1, 0], [1], ONE)
    solver.add_variables([0], None)
    assert solver.problem.constraint_names == ("sum", "row 2", "row 2'")
    assert solver.problem.variable_names == ("a", "x[2]", "x[2]'")


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_values_keep_their_places_through_a_zero(form):
    solver = ssn.Solver(replace(nearest(form), b=[1], P=[[2, 1], [1, 2]]))
    solver.update(A_values=[0, 1], P_values=[1, 0, 0, 1], constant=12.5)
    assert assert_at(solver, [3, 1]).objective == pytest.approx(4.5)
    assert ssn.solve(solver.problem).x == pytest.approx([3, 1])
    solver.update(A_values=[1, 0], P_values=[2, 1, 1, 2])
    assert_at(solver, [2 / 3, 5 / 3])


def stale(solver):
    solver.remove_constraints(handle := solver.add_constraints([1, 0], [1], ONE))
    return handle


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.remove_constraints(stale(s)), "have been removed"),
        (lambda s: s.rows(ssn.Solver(nearest()).add_constraints([1, 0], [1], ONE)), "another"),
        (lambda s: s.remove_constraints(0), "must be a handle"),
        (lambda s: s.add_constraints([1, 0, 0], [1], ONE), r"A has shape \(3,\)"),
        (lambda s: s.add_constraints([1, 0], [1], [ssn.Zero(2)]), "cones cover 2 rows"),
        (lambda s: s.add_constraints([1, 0], [np.inf], [ssn.Zero(1)]), r"b\[0\] is inf"),
        (lambda s: s.add_variables([1], [[1], [1]]), r"A has shape \(2, 1\)"),
        (lambda s: s.add_variables([1], [[1]], lower=np.nan), r"lower\[0\] is nan"),
        (lambda s: s.update(q=[0, 0], A_values=[1]), "A_values has 1 entries, but needs 2"),
        (lambda s: s.update(A_values=[1, np.nan]), r"A_values\[1\] is nan"),
        (lambda s: s.update(A_values=[1, 1], A=[[1, 1]]), "not both"),
        (lambda s: s.update(P_values=[2, 1, 0, 2]), "P_values must be symmetric, but"),
        (lambda s: s.update(q=[0, 0], constant=np.inf), "constant must be a finite"),
        (lambda s: s.solve(tolerance=1), "did you mean|must be one of"),
        (lambda s: s.solve(cutoff=np.nan), "cutoff must be"),
        (lambda s: s.solve(preconditioner="jacobi"), "cannot change between calls"),
        (lambda s: s.solve(([1], None)), "warm_start's x has 1 entries"),
    ],
)
def test_a_bad_call_changes_nothing(call, message):
    solver = ssn.Solver(replace(nearest(), P=[[2, 1], [1, 2]]))
    solver.solve()
    with pytest.raises(ssn.InputError, match=message):
        call(solver)
    assert assert_at(solver, [2 / 3, 5 / 3]).iterations == 0
    assert solver.problem.A.shape == (1, 2)


@pytest.mark.parametrize(
    "twin_of",
    [ssn.Solver.copy, copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))],
    ids=["method", "copy", "deepcopy", "pickle"],
)
def test_a_copy_goes_its_own_way(twin_of):
    solver = ssn.Solver(nearest(upper=[9, 2]), max_iter=50)
    cut = solver.add_constraints([1, 0], [1], ONE)
    assert_at(solver, [1, 2])
    twin = twin_of(solver)
    assert assert_at(twin, [1, 2]).iterations == 0
    twin.problem.upper[1] = 3
    twin.remove_constraints(cut)
    assert_at(twin, [3, 3])
    assert assert_at(solver, [1, 2]).iterations == 0
    assert solver.rows(cut) == slice(1, 2)


def test_options_last_for_one_call_and_a_cold_start_repeats_the_first():
    solver, seen = ssn.Solver(planted(20), max_iter=1), []
    assert solver.solve().status == "iteration_limit"
    first = solver.solve(warm_start=False, max_iter=None, callback=seen.append)
    assert (first.status, len(seen)) == ("solved", first.iterations)
    assert solver.solve(warm_start=True).iterations == 0
    assert solver.solve(warm_start=False, max_iter=99, tol=1e-2).iterations < first.iterations
    assert solver.solve(warm_start=False, max_iter=99).x.tolist() == first.x.tolist()
    assert solver.solve(warm_start=False).status == "iteration_limit"
    assert len(seen) == first.iterations


def test_a_callback_sees_the_point_in_the_callers_variables():
    problem, seen = replace(planted(200), lower=-1e3, upper=1e15), []
    result = ssn.solve(problem, callback=seen.append)
    for line in seen:
        value = problem.q @ line.x + (0 if problem.P is None else line.x @ problem.P @ line.x / 2)
        assert value == pytest.approx(line.objective)
    last = pickle.loads(pickle.dumps(seen[-1]))
    assert [*last.x, *last.y, *last.z] == pytest.approx([*result.x, *result.y, *result.z])
    assert tuple(seen) == result.history
    assert result.history[-1].x is None


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bound", [None, 50], ids=["free", "boxed"])
def test_a_cutoff_ends_the_solve_early_and_never_wrongly(sign, bound):
    problem = planted(60)
    P, box = (
        None if problem.P is None else sign * problem.P,
        {"upper": bound, "lower": bound and -bound},
    )
    problem = replace(problem, q=sign * problem.q, P=P, constant=7, maximize=sign < 0, **box)
    full = ssn.solve(problem)
    for gap in 1e-4, 0.1 * abs(full.objective):
        cut = ssn.solve(problem, cutoff=full.objective - sign * gap)
        assert cut.status == "cutoff"
        assert -1e-6 <= sign * (full.objective - cut.objective) <= gap
        assert ssn.solve(problem, cutoff=full.objective + sign * gap).status == "solved"
    # A free variable's gradient must vanish to the tolerance, as it may only in the last step.
    assert cut.iterations < full.iterations + (bound is None)
    assert ssn.solve(problem, cutoff=sign * np.inf).status == "solved"


def test_multipliers_that_are_not_feasible_prove_no_cutoff():
    """y = 10 gives the dual value 10, but the optimum is 1, however small the units."""
    for scale in 1, 1e-12:
        problem = ssn.ConicProgram([scale], [[-1]], [-1], ONE)
        result = ssn.solve(problem, warm_start=([1], [10 * scale]), cutoff=5 * scale, max_iter=0)
        assert result.status == "iteration_limit"


def test_a_derivative_outlasts_later_solves():
    solver = ssn.Solver(torsion(12, dimensions=2))
    with pytest.raises(ssn.InputError, match="has not been solved"):
        solver.derivative()
    problem, result = solver.problem, solver.solve()
    derivative, dq = solver._derivative(), np.cos(np.arange(len(problem.q)))
    expected = ssn.Solver(problem)
    expected.solve(result)
    solver.update(q=3 * problem.q, A_values=2 * problem.A.data)
    with pytest.raises(ssn.InputError, match="has not been solved"):
        solver.derivative()
    moved = solver.solve()
    dx = derivative.forward(dq=dq)[0]
    assert dx == pytest.approx(expected._derivative().forward(dq=dq)[0], abs=1e-7)
    solver.update(q=3.001 * problem.q)
    assert_at(solver, ssn.solve(solver.problem, tol=1e-11).x)
    assert not np.allclose(moved.x, result.x)


def test_a_preconditioner_gets_the_bounds_in_its_shift():
    problem, errors = nearest(upper=[1, 9]), []

    def exact(system):
        matrix = np.diag(1 + system.shift) + system.weights.item()
        errors.append(np.abs(matrix - system @ np.eye(2)).max() / matrix.max())
        return np.linalg.inv(matrix)

    assert ssn.solve(problem, preconditioner=exact).x == pytest.approx([1, 4], abs=1e-6)
    assert max(errors) < 1e-6
