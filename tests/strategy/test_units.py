"""Problems in awkward units, written as CVXPY writes them, against answers in closed form."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import sparsessn as ssn
from sparsessn.cones.product import Product
from sparsessn.linalg.maps import SparseMap
from sparsessn.study.timing import PASS_FACTOR
from sparsessn.transforms.weak_links import weak_link_factors

cp = pytest.importorskip("cvxpy")

from sparsessn.cvxpy import SparseSSN  # noqa: E402

FORMS = "quad_form", "sum_squares", "square", "native"


def capped_portfolio(form, wealth, deviation):
    """The best two assets under a cap on the variance, which half of the wealth in each meets."""
    risks, gains = deviation * np.array([1, 2]), np.array([1e-4, 5e-4])
    cap = 1.25 * (deviation * wealth) ** 2
    if form == "native":
        A = np.vstack(([1, 1], -np.eye(2), np.zeros((2, 2)), -np.diag(risks)))
        cones = [ssn.Zero(1), ssn.Nonnegative(2), ssn.RotatedSecondOrder(4)]
        result = ssn.solve(ssn.ConicProgram(-gains, A, [wealth, 0, 0, cap, 0.5, 0, 0], cones))
        return result.status == "solved", result.x
    w = cp.Variable(2)
    variance = {
        "quad_form": cp.quad_form(w, np.diag(risks**2)),
        "sum_squares": cp.sum_squares(cp.multiply(risks, w)),
        "square": cp.sum(cp.square(cp.multiply(risks, w))),
    }[form]
    model = cp.Problem(cp.Maximize(gains @ w), [w >= 0, cp.sum(w) == wealth, variance <= cap])
    model.solve(solver=SparseSSN())
    return model.status == "optimal", w.value


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("deviation", [1e-5, 1e-4, 1e-3, 1e-2, 1e-1])
def test_a_variance_cap_holds_in_any_currency(form, deviation):
    for wealth in 10.0 ** np.arange(10):
        solved, w = capped_portfolio(form, wealth, deviation)
        assert solved, wealth
        assert_allclose(w / wealth, [0.5, 0.5], rtol=1e-6)
        assert (w[0] ** 2 + 4 * w[1] ** 2) / wealth**2 <= 1.25 * (1 + 1e-7)


@pytest.mark.parametrize("days", [2000, 8000])
def test_thousands_of_tiny_squares(days):
    rng = np.random.default_rng(0)
    X = 0.007 * rng.standard_t(4, (days, 1)) + np.linspace(0.005, 0.03, 20) * rng.normal(
        size=(days, 20)
    )
    w, gains, losses = (cp.Variable(size, nonneg=True) for size in (20, days, days))
    values = []
    for cap in 252 * cp.sum(cp.square(losses)) <= 0.13**2, cp.norm(losses) <= 0.13 / 252**0.5:
        constraints = [cp.sum(w) == 1, X @ w / days**0.5 == gains - losses, cap]
        model = cp.Problem(cp.Maximize(np.linspace(0.05, 0.3, 20) @ w), constraints)
        values.append(model.solve(solver=SparseSSN(tol=1e-11 if values else 1e-8)))
        assert model.status == "optimal"
        assert model.solver_stats.num_iters <= 60
    assert values[0] == pytest.approx(values[1], rel=1e-6)


def peak_gain(omega, zeta):
    """The squared H∞ norm of an oscillator, by the bounded real lemma."""
    A, B = np.array([[0, 1], [-(omega**2), -2 * zeta * omega]]), np.array([[0], [omega**2]])
    Q, g = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 1))
    lemma = cp.bmat([[A.T @ Q + Q @ A + np.diag([1, 0]), Q @ B], [B.T @ Q, -g]])
    model = cp.Problem(cp.Minimize(g[0, 0]), [Q >> 0, lemma << 0])
    model.solve(solver=SparseSSN())
    return model


@pytest.mark.parametrize(("omega", "zeta"), [(100, 5e-4), (0.01, 1e-3), (0.003, 0.02), (1e3, 0.5)])
def test_a_matrix_inequality_with_rows_of_unlike_size(omega, zeta):
    model = peak_gain(omega, zeta)
    assert model.status == "optimal"
    assert model.value == pytest.approx(1 / (4 * zeta**2 * (1 - zeta**2)), rel=1e-4)


@pytest.mark.parametrize(("size", "power"), [(1e-4, 4), (1e4, 4), (1e7, 4), (3e4, 8)])
def test_powers_of_large_and_small_numbers(size, power):
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(cp.abs(x - size) ** power + cp.abs(x + size) ** power))
    model.solve(solver=SparseSSN())
    assert model.status == "optimal"
    assert model.value == pytest.approx(2 * size**power, rel=1e-6, abs=0)
    assert abs(x.value) <= 1e-3 * size


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_one_feasible_point():
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 5, np.array([3, 4]) @ x >= 25])
    model.solve(solver=SparseSSN())
    assert_allclose(x.value, [3, 4], atol=1e-4)


def test_a_broken_cap_is_named_and_is_no_answer_for_cvxpy(monkeypatch):
    """With no balancing and no steps, the start passes the KKT error at 3.2 times the cap."""
    monkeypatch.setattr("sparsessn.strategy.statements.plan", lambda _: ())
    monkeypatch.setattr("sparsessn.strategy.kept.Kept.suits", lambda *_: False)
    A = np.vstack(([1, 1], -np.eye(2), np.zeros((2, 2)), -np.diag([0.01, 0.02])))
    cones = [ssn.Zero(1), ssn.Nonnegative(2), ssn.RotatedSecondOrder(4)]
    names = ["budget", "long", "long", *4 * ["variance"]]
    b = [1e9, 0, 0, 1.25e14, 0.5, 0, 0]
    solver = ssn.Solver(ssn.ConicProgram([-1e-4, -5e-4], A, b, cones, constraint_names=names))
    result = solver.solve(([0, 1e9], [5e-4, 4e-4, 0, 0, 0, 0, 0]))
    assert result.residuals.error <= 1e-8
    assert result.status == "stalled"
    assert "variance is off by" in result.reason

    monkeypatch.setattr("sparsessn.cvxpy.Solver", lambda *_, **__: solver)
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError, match="variance is off by"):
        cp.Problem(cp.Minimize(cp.norm(x))).solve(solver=SparseSSN())


def test_a_part_with_no_links_keeps_its_units():
    """One entry of rounding size links two parts. A third, on its own, is not rescaled for that."""
    A = sp.block_diag([np.ones((3, 3)), sp.eye_array(2)], format="lil")
    A[3, 0] = 1e-15
    _, columns = weak_link_factors(SparseMap(A.tocsr()), Product(0, 5), np.zeros(5), [])
    assert columns == pytest.approx([1, 1, 1, 1e-15, 1], rel=1e-3, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_large_certificate_is_sharpened_until_a_plain_check_accepts_it(seed):
    random = np.random.default_rng(seed)
    A, y = random.normal(size=(12, 5)), random.random(12)
    A[-1] = -y[:-1] @ A[:-1] / y[-1]
    b = A @ random.normal(size=5) - 1e-4
    A *= 10 ** random.uniform(0, 2, 5)
    result = ssn.solve(ssn.ConicProgram(random.normal(size=5), A, b, [ssn.Nonnegative(12)]))
    assert result.status == "infeasible"
    assert b @ result.y == pytest.approx(-1)
    assert np.abs(A.T @ result.y).max() <= PASS_FACTOR * 1e-8
