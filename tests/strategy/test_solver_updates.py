from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn
from sparsessn.generators.control import control
from sparsessn.generators.planted import mixed_cones
from sparsessn.generators.portfolio import portfolio
from sparsessn.study.kinds.conic_check import check
from tests.strategy.guests import curved


def assert_same_as_fresh(solver, problem):
    result, fresh = solver.solve(), ssn.solve(problem)
    assert result.status == fresh.status
    assert check(problem, result.status, result.x, result.y).error <= 1e-8
    assert result.objective == pytest.approx(fresh.objective, rel=1e-7, abs=1e-7)
    return result


def jittered(matrix, random):
    matrix = matrix.copy()
    matrix.data *= 1 + 0.01 * random.standard_normal(matrix.nnz)
    return matrix


def without_some_bounds(problem):
    first = problem.cones[0].size
    return np.where(np.isin(np.arange(len(problem.b)), [first, first + 2]), np.inf, problem.b)


def reversed_columns(matrix):
    """Another pattern with the same number of entries in every row."""
    return matrix[:, ::-1]


UPDATES = {
    "q": lambda p, random: {"q": p.q + 0.01 * random.standard_normal(len(p.q))},
    "b": lambda p, random: {"b": p.b + 0.01 * random.standard_normal(len(p.b))},
    "A": lambda p, random: {"A": jittered(p.A, random)},
    "P": lambda p, random: {"P": sp.triu(1.1 * p.P)},
    "infinite b": lambda p, random: {"b": without_some_bounds(p)},
    "more entries": lambda p, random: {"A": p.A + 0.01 * sp.eye_array(*p.A.shape, k=-7)},
    "other entries": lambda p, random: {"A": reversed_columns(p.A)},
    "diagonal P": lambda p, random: {"P": sp.diags_array(p.P.diagonal())},
    "zero P": lambda p, random: {"P": 0 * p.P},
    "dense A": lambda p, random: {"A": p.A.toarray()},
    "operator A": lambda p, random: {"A": aslinearoperator(jittered(p.A, random))},
    "other units": lambda p, random: {"q": 1e5 * p.q, "P": 1e5 * p.P, "A": p.A / 50, "b": p.b / 50},
}


@pytest.mark.parametrize("n", [12, 60], ids=["dense", "sparse"])
@pytest.mark.parametrize("name", UPDATES)
def test_an_update_and_its_reversal_give_the_fresh_answer(name, n):
    problem = curved(mixed_cones(n)[:3], n=2 * n)
    solver, data = ssn.Solver(problem), UPDATES[name](problem, np.random.default_rng(0))
    solver.solve()
    solver.update(**data)
    assert_same_as_fresh(solver, replace(problem, **data))
    solver.update(**{key: getattr(problem, key) for key in data})
    assert assert_same_as_fresh(solver, problem).status == "solved"


def test_updates_that_undo_what_presolve_relied_on():
    """Each copy has x⁺ − x⁻, a fixed z, two parallel rows and an empty one."""
    A = [[-1, 0, 0], [0, -1, 0], [1, -1, 1], [2, -2, 2], [0, 0, 0]]
    A = sp.vstack([sp.kron(sp.eye_array(40), rows) for rows in ([[0, 0, 1]], A)])

    def data(q, fixed, b):
        return {"q": np.tile(q, 40), "b": np.append(np.full(40, fixed), np.tile(b, 40))}

    cones = [ssn.Zero(40), ssn.Nonnegative(200)]
    solver = ssn.Solver(ssn.ConicProgram(A=A, cones=cones, **data([0, 0, 0], 0, np.zeros(5))))
    for q, fixed, b, value in [
        ([-1, 1, 0], 1, [0, 0, 3, 8, 0], -2),
        ([-1, 1, 0], 1, [0, 0, 5, 8, 0], -3),
        ([-1, 1, 0], 6, [0, 0, 5, np.inf, 0], 1),
        ([-1, 2, 0], 6, [0, 0, 5, 8, 0], 4),
        ([-1, 1, 0], 1, [0, 0, 5, 8, -1], np.inf),
        ([-1, 1, 0], 1, [0, 0, np.inf, np.inf, 1], -np.inf),
        ([-1, 1, 1], 1, [-1, 0, 3, 8, 0], -1),
    ]:
        solver.update(**data(q, fixed, b))
        assert solver.solve().objective == pytest.approx(40 * value)


def test_a_linear_maximisation_may_become_quadratic():
    problem = ssn.ConicProgram([4], [[1]], [3], [ssn.Nonnegative(1)], constant=1, maximize=True)
    solver = ssn.Solver(problem)
    assert solver.solve().objective == pytest.approx(13)
    solver.update(P=[[-2]])
    assert solver.solve().objective == pytest.approx(5)
    solver.update(P=[[2]])
    with pytest.raises(ssn.InputError, match="P"):
        solver.solve()
    solver.update(P=[[-4]])
    assert solver.solve().objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"b": [1, 2]}, "b has 2 entries"),
        ({"b": [-np.inf]}, r"b\[0\]"),
        ({"A": [[np.nan]]}, r"A\[0, 0\]"),
        ({"P": np.eye(2)}, "P has shape"),
    ],
)
def test_a_refused_update_changes_nothing(data, message):
    solver = ssn.Solver(ssn.ConicProgram([-1], [[1]], [3], [ssn.Nonnegative(1)]))
    with pytest.raises(ssn.InputError, match=message):
        solver.update(q=[-2], **data)
    assert solver.solve().objective == pytest.approx(-3)


@pytest.fixture
def analyses(monkeypatch):
    """The calls of qdldl and CHOLMOD that order a matrix and analyse its pattern."""
    import qdldl

    from sparsessn.linalg.factors.cholmod import cholmod

    calls = []

    def count(module, name):
        analyse = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: calls.append(name) or analyse(*a, **k))

    count(qdldl, "Solver")
    if cholmod():
        count(cholmod(), "analyze" if hasattr(cholmod(), "analyze") else "CholeskyFactor")
    return calls


@pytest.mark.parametrize("problem", [portfolio(300), control(40)], ids=["portfolio", "control"])
def test_the_symbolic_analysis_is_kept_while_the_pattern_is(problem, analyses):
    solver, random = ssn.Solver(problem), np.random.default_rng(0)
    solver.solve()
    solver.update(q=0.99 * problem.q)
    solver.solve()  # A re-solve has no presolve, and so may have another pattern than the first.
    assert 1 <= (first := len(analyses)) <= 2
    for data in (
        {"q": 1.01 * problem.q},
        {"b": 1.01 * problem.b},
        {"A": jittered(problem.A, random)},
    ):
        solver.update(**data)
        result = solver.solve()
        assert (result.status, len(analyses)) == ("solved", first)
        assert result.iterations
    solver.update(A=problem.A + 1e-4 * sp.eye_array(*problem.A.shape, k=-30))
    solver.solve()
    assert len(analyses) > first


def test_a_warm_start_saves_newton_systems():
    problem, random = portfolio(300), np.random.default_rng(0)
    solver = ssn.Solver(problem)
    first = solver.solve()
    assert solver.solve().iterations == 0
    solver.update(q=problem.q * (1 + 0.01 * random.standard_normal(len(problem.q))))
    warm, cold = solver.solve(), ssn.solve(solver.problem)
    assert 2 * warm.iterations <= cold.iterations
    for start in first, (first.x, first.y):
        assert 2 * ssn.solve(solver.problem, warm_start=start).iterations <= cold.iterations


@pytest.mark.parametrize("size", [1e-9, 1, 1e9, 1e200])
@pytest.mark.parametrize("problem", [portfolio(300), control(40)], ids=["portfolio", "control"])
def test_a_bad_start_costs_at_most_half_as_many_systems_again(problem, size):
    random, cold = np.random.default_rng(0), ssn.solve(problem)
    start = tuple(size * random.standard_normal(len(v)) for v in (cold.x, cold.y))
    result = ssn.solve(problem, warm_start=start)
    assert result.status == "solved"
    assert result.objective == pytest.approx(cold.objective, rel=1e-7)
    assert result.iterations <= 1.5 * cold.iterations
