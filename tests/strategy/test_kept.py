"""The short way to a re-solve: what it keeps, and that its answers are those of a fresh solve."""

import numpy as np
import pytest

import sparsessn as ssn
from scripts.benchmarks import _loops
from scripts.benchmarks.loops import _edited_and_solved
from sparsessn.generators.portfolio import portfolio
from sparsessn.systems.factorisations.direct import Direct

LOOPS = {
    "portfolio": lambda random: _loops.returns(random, 100),
    "mpc": lambda random: _loops.steering(random, 120),
    "branching": lambda random: _loops.branching(random, 60),
    "cuts-lp": lambda random: _loops.cutting(random, 40, quadratic=False),
    "cuts-qp": lambda random: _loops.cutting(random, 100, quadratic=True),
}


@pytest.fixture
def factors(monkeypatch):
    calls, factor = [], Direct.factor
    monkeypatch.setattr(Direct, "factor", lambda *given: calls.append(1) or factor(*given))
    return calls


@pytest.mark.parametrize("name", LOOPS)
def test_newtons_method_alone_follows_a_loop(name):
    loop = LOOPS[name](np.random.default_rng(0))
    solver, handles = ssn.Solver(next(loop)), {}
    result = solver.solve()
    for _ in range(6):
        result = _edited_and_solved(solver, loop.send(result), handles)
        fresh = ssn.solve(solver.problem)
        assert result.status == fresh.status
        assert result.objective == pytest.approx(fresh.objective, rel=1e-7)
        assert {line.method for line in result.history} == {"newton"}
        assert result.iterations <= 3


@pytest.mark.parametrize("curved", [False, True])
def test_a_small_change_takes_no_new_factor(curved, factors):
    problem = portfolio(100) if curved else next(LOOPS["branching"](np.random.default_rng(0)))
    solver, wave = ssn.Solver(problem), np.cos(np.arange(len(problem.q)))
    for step in range(5):
        factors.clear()
        solver.update(q=problem.q * (1 + 1e-4 * step * wave))
        result = solver.solve()
    assert (result.status, result.iterations, factors) == ("solved", 1, [])
    assert result.objective == pytest.approx(ssn.solve(solver.problem).objective, rel=1e-7)


def test_a_node_with_no_point_is_proved_so_on_the_path_and_leaves_the_start():
    solver = ssn.Solver(problem := next(LOOPS["branching"](np.random.default_rng(0))))
    solver.solve()
    solver.update(lower=1.0 * (problem.A[[0]].toarray() > 0))
    result = solver.solve()
    assert (result.status, result.history[-1].method) == ("infeasible", "newton")
    assert problem.A.T @ result.y + result.z == pytest.approx(0, abs=1e-7)
    solver.update(lower=0)
    assert solver.solve().iterations == 0


def test_newtons_method_rests_while_it_keeps_failing():
    loop = _loops.contacts(np.random.default_rng(0), cells=2)
    solver, handles, firsts = ssn.Solver(next(loop)), {}, []
    result = solver.solve()
    for _ in range(8):
        result = _edited_and_solved(solver, loop.send(result), handles)
        assert result.status == "solved"
        firsts.append(result.history[0].method)
    assert firsts[1] == "newton"
    assert firsts[1:].count("barrier") >= 2


@pytest.mark.parametrize("cone", [ssn.Nonnegative(1), ssn.Zero(1)])
def test_the_factor_outlasts_added_rows(cone, factors):
    solver, random = (
        ssn.Solver(next(LOOPS["branching"](np.random.default_rng(0)))),
        np.random.default_rng(1),
    )
    result = solver.solve()
    for step in range(5):
        row = random.random(60) * (random.random(60) < 0.2)
        solver.add_constraints(row, [0.995 * row @ result.x], [cone])
        factors.clear()
        result = solver.solve()
        assert (result.status, result.iterations) == ("solved", 1)
        assert step < 2 or not factors  # The first edit gives the rows their lasting scale.
        assert result.x == pytest.approx(ssn.solve(solver.problem, tol=1e-10).x, abs=1e-6)
