"""An edit to the arrays of a `Solver`'s problem takes effect, and no answer is stale."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import sparsessn as ssn
from sparsessn.strategy import session

N = 200


def bounded(n=N, form=sp.csr_array):
    """Minimise Σ ½x² − 3x with x ≤ 2."""
    return ssn.ConicProgram(
        np.full(n, -3), form(np.eye(n)), np.full(n, 2), [ssn.Nonnegative(n)], form(np.eye(n))
    )


def put(matrix, value):
    (matrix.data if sp.issparse(matrix) else matrix.reshape(-1))[0] = value


# Each edit, and the first variable after it.
EDITS = {
    "b": (lambda problem: put(problem.b, 1), 1),
    "q": (lambda problem: put(problem.q, -0.5), 0.5),
    "A": (lambda problem: put(problem.A, 8), 0.25),
    "a zero in A": (lambda problem: put(problem.A, 0), 3),
    "P": (lambda problem: put(problem.P, 4), 0.75),
}


def assert_first_is(result, value):
    assert result.status == "solved"
    assert result.x[0] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("form", [sp.csr_array, np.array], ids=["sparse", "dense"])
@pytest.mark.parametrize("n", [1, N])
@pytest.mark.parametrize("history", ["none", "solved", "updated", "unpickled"])
def test_an_edit_takes_effect(edit, form, n, history):
    problem, (change, first) = bounded(n, form), EDITS[edit]
    solver = ssn.Solver(pickle.loads(pickle.dumps(problem)) if history == "unpickled" else problem)
    if history != "none":
        assert_first_is(solver.solve(), 2)
    if history == "updated":
        solver.update(q=problem.q, b=problem.b, A=problem.A, P=problem.P)
    change(solver.problem)
    assert_first_is(solver.solve(), first)
    assert_first_is(ssn.solve(solver.problem), first)


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_to_the_callers_problem_reaches_a_solver_and_a_fresh_solve(edit):
    problem, (change, first) = bounded(), EDITS[edit]
    solver = ssn.Solver(problem)
    assert_first_is(solver.solve(), 2)
    assert_first_is(ssn.solve(problem), 2)
    change(problem)
    assert_first_is(solver.solve(), first)
    assert_first_is(ssn.solve(problem), first)


def test_an_edit_outlasts_an_update_of_other_data():
    solver = ssn.Solver(bounded())
    solver.solve()
    put(solver.problem.A, 8)
    solver.update(b=np.ones(N))
    assert_first_is(solver.solve(), 1 / 8)


def test_the_indices_may_be_edited():
    solver = ssn.Solver(bounded())
    solver.solve()
    solver.problem.A.indices[0] = 1
    assert_first_is(solver.solve(), 3)


@pytest.mark.parametrize(
    ("name", "value", "words"), [("q", np.nan, r"q\[0\]"), ("P", -1, "convex")]
)
def test_a_bad_edit_is_refused_until_it_is_undone(name, value, words):
    solver = ssn.Solver(bounded())
    solver.solve()
    put(getattr(solver.problem, name), value)
    for _ in range(2):
        with pytest.raises(ssn.InputError, match=words):
            solver.solve()
    put(getattr(solver.problem, name), {"q": -3, "P": 1}[name])
    assert_first_is(solver.solve(), 2)


def test_an_edit_during_a_solve_waits_for_the_next():
    problem = bounded()
    solver = ssn.Solver(problem, callback=lambda _: put(problem.A, 8))
    assert_first_is(solver.solve(), 2)
    assert_first_is(solver.solve(), 0.25)


def test_an_edit_is_set_up_once_and_a_single_solve_copies_nothing(monkeypatch):
    seen, original = [], session.Original
    monkeypatch.setattr(session, "Original", lambda p, o: seen.append(p) or original(p, o))
    problem = bounded()
    ssn.solve(problem)
    assert seen.pop() is problem
    solver = ssn.Solver(problem)
    solver.solve()
    put(problem.A, 0)
    solver.solve()
    solver.solve()
    assert len(seen) == 2


def test_an_edited_result_is_a_start_only_if_it_is_passed():
    solver = ssn.Solver(bounded())
    result = solver.solve()
    result.x[:], result.y[:] = 7, 7
    assert solver.solve().iterations == 0
    again = solver.solve(warm_start=result)
    assert_first_is(again, 2)
    assert again.iterations > 0
    assert (result.x == 7).all()


@pytest.mark.parametrize("form", [sp.csr_array, np.array], ids=["sparse", "dense"])
@pytest.mark.parametrize("n", [3, N])
def test_a_derivative_keeps_to_the_data_it_was_made_with(form, n):
    problem = replace(bounded(n, form), b=np.full(n, 4))
    result = ssn.solve(problem)
    derivative = ssn.Derivative(problem, result)
    put(problem.A, 8)
    result.x[:] = 0
    dx, _, ds = derivative.forward(dq=np.ones(n))
    assert dx == pytest.approx(-1)
    assert ds == pytest.approx(1)
