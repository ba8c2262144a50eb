"""Solves in which one block is an operator, against the same with entries."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsessn as ssn
from scripts.benchmarks._operator_models import blur, deblurring, kkt_error, lasso, svm
from sparsessn.errors import DataLostError
from sparsessn.model.original import Original
from sparsessn.systems.krylov.elimination import Elimination
from sparsessn.transforms.chain import Chain
from tests.hostile import verdict
from tests.operators import Helpful, Opaque, hiding, with_entries
from tests.planted import chain, commodities, planted, redundant

RNG = np.random.default_rng(0)
X = sp.random_array((150, 90), density=0.1, rng=RNG, data_sampler=RNG.standard_normal).tocsr()
LABELS = np.sign(X @ RNG.normal(size=90) + RNG.normal(size=150) + 0.01)
EYE = sp.eye_array


def deviations(K):
    """Least absolute deviations, in which the operator's rows come in pairs."""
    A = ssn.block_operator([[K, -EYE(150)], [-K, -EYE(150)]])
    q = np.repeat([0, 1], [90, 150])
    return ssn.ConicProgram(q, A, np.append(LABELS, -LABELS), [ssn.Nonnegative(300)])


def on_cones(K):
    """Equalities on variables that lie in cones of their own."""
    cones = [ssn.Zero(90), ssn.SecondOrder(3, count=25), ssn.RotatedSecondOrder(3, count=25)]
    inside = np.tile([2, 1, 0.5], 50)
    b = np.append(X.T @ inside, np.zeros(150))
    return ssn.ConicProgram(inside, ssn.block_operator([[K.T], [-EYE(150)]]), b, cones)


def inside_cones(K):
    """The operator's own rows are rotated, and lifted from a power cone."""
    cones = [ssn.RotatedSecondOrder(3, count=48), ssn.Power([0.2, 0.3, 0.5], dim=6)]
    b = np.append(np.tile([1.0, 1, 0], 48), [1, 1, 1, 0, 0, 0])
    return ssn.ConicProgram(np.ones(90), ssn.block_operator([[K]]), b, cones, P=EYE(90))


def logistic(K):
    """Σ log(1 + exp(Kw)) + ½‖w‖² as Σt, with u + v ≤ 1, u ≥ exp(Kw − t) and v ≥ exp(−t)."""
    one, zeros = EYE(150), sp.csr_array((150, 150))
    first, _, third = (sp.kron(one, row[:, None], "csr") for row in np.eye(3))
    spread = aslinearoperator(first) @ K if isinstance(K, LinearOperator) else first @ K
    blocks = [[None, zeros, one, one], [-spread, first, -third, None], [None, first, None, -third]]
    q, b = np.repeat([0, 1, 0], [90, 150, 300]), np.append(np.ones(150), np.tile([0, 1, 0], 300))
    cones = [ssn.Nonnegative(150), ssn.Exponential(count=300)]
    P = sp.diags_array(np.repeat([1.0, 0], [90, 450]))
    return ssn.ConicProgram(q, ssn.block_operator(blocks), b, cones, P)


MODELS = {
    "logistic": logistic,
    "lasso": lambda K: lasso(K, LABELS, 0.1),
    "svm": lambda K: svm(K, LABELS),
    "deviations": deviations,
    "on cones": on_cones,
    "inside cones": inside_cones,
    "bounds": lambda K: replace(deviations(K), lower=-0.2, upper=np.repeat([0.3, 9], [90, 150])),
}


@pytest.mark.parametrize("kind", [Opaque, Helpful])
@pytest.mark.parametrize("name", MODELS)
def test_the_answer_is_that_with_entries(name, kind):
    result, twin = (ssn.solve(MODELS[name](K)) for K in (kind(X), X))
    assert result.status == twin.status == "solved"
    assert result.objective == pytest.approx(twin.objective, rel=1e-6)


@pytest.mark.parametrize("name", ["lasso", "svm", "deviations", "on cones"])
def test_the_elimination_leaves_only_the_operator(name):
    blocks = Chain(Original(MODELS[name](Opaque(X)))).scaled.blocks
    shape = {"svm": (150, 91), "on cones": (90, 150)}.get(name, (150, 90))
    assert Elimination(blocks).C.shape == shape


def test_a_sparse_factor_shows_which_rows_of_a_cone_an_operator_fills():
    blocks = Chain(Original(logistic(Opaque(X)))).scaled.blocks
    assert blocks.A.hidden[0].sum() == 150


@pytest.mark.parametrize("kind", ["solved", "unbounded"])
def test_the_presolve_removes_rows_beside_an_operator(kind, capsys):
    case = planted(4, redundant, kind, rows=700)
    problem = replace(case.problem, A=hiding(case.problem.A, (0, 20), (0, 30)))
    result = ssn.solve(problem, verbose=True)
    assert verdict(case, result) == "right", result.reason
    left = re.search(r"presolved: .* variables, ([\d,]+) rows", capsys.readouterr().err)[1]
    assert int(left.replace(",", "")) < 0.9 * len(problem.b)


@pytest.mark.parametrize("family", [chain, commodities])
def test_planted_answers(family):
    case = planted(5, family, "solved", rows=700)
    result = ssn.solve(replace(case.problem, A=hiding(case.problem.A, (10, 60), (20, 120))))
    assert verdict(case, result) == "right", result.reason


def test_the_blocks_with_entries_are_preconditioned():
    """A smooth curve through a few averages, whose stiffness defeats a diagonal."""
    n = 2000
    slopes = n * sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    means = Opaque(sp.kron(EYE(20), np.full((1, n // 20), 20 / n)))
    A = ssn.block_operator([[means, -EYE(20), None], [slopes, None, -EYE(n - 1)]])
    b, P = (
        np.append(np.sin(np.arange(20)), np.zeros(n - 1)),
        np.repeat([1e-3, 1e3, 1], [n, 20, n - 1]),
    )
    problem = ssn.ConicProgram(0 * P, A, b, [ssn.Zero(len(b))], sp.diags_array(P))
    plain, *others = (ssn.solve(problem, preconditioner=p) for p in ("jacobi", "auto", "multigrid"))
    for result in others:
        assert result.status == "solved"
        assert result.krylov_iterations < plain.krylov_iterations / 3


def test_a_conflict_between_an_operator_and_a_bound_is_certified():
    A = ssn.block_operator([[Opaque(abs(X))], [-EYE(90)]])
    b = np.append(np.where(np.arange(150) == 7, -1, 1), np.zeros(90))
    result = ssn.solve(ssn.ConicProgram(np.ones(90), A, b, [ssn.Nonnegative(240)]))
    assert result.status == "infeasible"
    assert (result.y.min() >= -1e-8, b @ result.y) == (True, pytest.approx(-1))
    np.testing.assert_allclose(A.T @ result.y, 0, atol=1e-7)


def test_p_with_an_operator_block():
    gram = (X.T @ X).toarray()
    P = ssn.block_operator([[Opaque(gram), None], [None, EYE(90)]])
    one, q = EYE(90), np.append(X.T @ LABELS, np.ones(90))
    A = sp.block_array([[one, -one], [-one, -one]])
    for sign in 1, -1:
        problem = ssn.ConicProgram(
            sign * q, A, np.zeros(180), [ssn.Nonnegative(180)], sign * P, maximize=sign < 0
        )
        np.testing.assert_allclose(
            ssn.solve(problem).x, ssn.solve(with_entries(problem)).x, atol=1e-6
        )


def test_deblurring_by_fft():
    picture = np.kron(np.random.default_rng(1).random((4, 4)), np.ones((4, 4)))
    problem = deblurring(blur(16, 5), picture)
    result = ssn.solve(problem, tol=1e-7)
    assert result.status == "solved"
    assert kkt_error(with_entries(problem), result.x, result.y) <= 1e-7


def test_pylops_operators_work_as_they_are():
    pylops = pytest.importorskip("pylops")
    K = pylops.signalprocessing.Convolve2D((8, 8), np.outer([1, 3, 1], [1, 2, 2]) / 25, (1, 1))
    seen = K @ (np.arange(64.0) % 3)
    direct = ssn.ConicProgram(
        -np.ones(64), K, seen, [ssn.Nonnegative(64)], K.H @ K + pylops.Identity(64)
    )
    for problem in lasso(K, seen), direct:
        result = ssn.solve(problem)
        assert result.status == "solved"
        assert result.objective == pytest.approx(ssn.solve(with_entries(problem)).objective, 1e-6)


class Vanishing(Opaque):
    lasts = np.inf

    def _matvec(self, x):
        if self.products >= self.lasts:
            raise DataLostError("the rows are gone")
        return super()._matvec(x)


@pytest.mark.parametrize("upper", [0.3, 1e20])
def test_data_that_are_lost_at_any_moment_leave_the_best_point(upper):
    K, counts = Vanishing(X), []
    problem = replace(lasso(K, LABELS, 0.5), upper=upper and np.repeat([upper, np.inf], [90, 240]))
    K.products = 0
    ssn.solve(problem, callback=lambda _: counts.append(K.products))
    for K.lasts in np.linspace(counts[0], counts[-1] - 20, 4):
        K.products = 0
        result = ssn.solve(problem)
        assert result.status == "interrupted"
        assert result.reason.startswith("the rows are gone")
        assert result.residuals.error <= result.history[0].residuals.error


def test_a_solver_takes_new_sides_and_a_new_operator():
    solver = ssn.Solver(lasso(Opaque(X), LABELS))
    solver.solve()
    changed = lasso(Opaque(2 * X), -LABELS)
    for update in {"b": changed.b}, {"A": changed.A}:
        solver.update(**update)
        twin = ssn.solve(with_entries(solver.problem))
        np.testing.assert_allclose(solver.solve().x, twin.x, atol=1e-6)
