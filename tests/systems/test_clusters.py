"""Clusters of cones, condensed into their long rows, against a dense twin."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn
from sparsessn.model.original import Original
from sparsessn.systems.factorisations.clustered import Clustered
from sparsessn.systems.factorisations.whole import WholeDense
from sparsessn.systems.krylov.clusters import find_clusters
from sparsessn.systems.operators import SaddleSystem
from sparsessn.transforms.base import Options
from sparsessn.transforms.chain import Chain

pytestmark = pytest.mark.usefixtures("sparse_path")

M, N = 14, 6
X = np.random.default_rng(0).normal(size=(M, N))


def losses(own, form, b, cones, cost, X=X):
    """A ridge, and for each row x of X the rows b − own·v − form·xᵀw, with a v of its own."""
    own, (m, n) = np.array(own, float), X.shape
    A = sp.hstack([sp.kron(sp.csr_array(X), np.array(form)[:, None]), sp.kron(sp.eye(m), own)])
    P = sp.diags(np.r_[np.ones(n), np.zeros(m * len(cost))])
    return ssn.ConicProgram(np.r_[np.zeros(n), cost * m], A, b * m, cones * m, P=P)


def logistic(X=X):
    own = [[0, 1, 1], [1, 0, 0], [0, 0, 0], [0, -1, 0], [1, 0, 0], [0, 0, 0], [0, 0, -1]]
    cones = [ssn.Nonnegative(1), ssn.Exponential(count=2)]
    return losses(own, [0, -1, 0, 0, 0, 0, 0], [1, 0, 1, 0, 0, 1, 0], cones, [1, 0, 0], X)


def poisson():
    """The linear form is a variable of its own, so the port is an equality."""
    own = [[1, 0], [-1, 0], [0, 0], [0, -1]]
    return losses(own, [-1, 0, 0, 0], [0, 0, 1, 0], [ssn.Zero(1), ssn.Exponential()], [-2, 1])


def squared_hinge():
    own = [[-1, 0], [0, -1], [0, 0], [-1, 0]]
    cones = [ssn.Nonnegative(1), ssn.RotatedSecondOrder(3)]
    return losses(own, [-1, 0, 0, 0], [-1, 0, 1, 0], cones, [0, 1])


def with_a_cone_left():
    p, ball = logistic(), np.eye(N + 1, N + 3 * M, -1)
    A, b = sp.vstack([p.A, -ball, ball[1:2]]), np.r_[p.b, 1, np.zeros(N), 0.1]
    return ssn.ConicProgram(p.q, A, b, [*p.cones, ssn.SecondOrder(N + 1), ssn.Zero(1)], P=p.P)


def blocks_of(problem):
    return Chain(Original(problem), Options(presolve=False)).scaled.blocks


@pytest.mark.parametrize("model", [logistic, poisson, squared_hinge, with_a_cone_left])
def test_condensing_is_exact(model):
    blocks, rng = blocks_of(model()), np.random.default_rng(1)
    clusters, interior = find_clusters(blocks), blocks.cone.interior
    assert clusters.blocks.A.shape == (M + (N + 2) * (model is with_a_cone_left), N)
    s, y = interior.centred(rng.normal(size=len(interior.centre())), 1e-3)
    system = SaddleSystem(blocks, interior.scaling(s, y).hessian, 1e-6)
    factor, rhs = Clustered(clusters, WholeDense(clusters.blocks)), rng.normal(size=system.shape[0])
    assert factor.factor(system.D, system.rho, 0.0)
    expected = np.linalg.solve(system @ np.eye(len(rhs)), rhs)
    assert_allclose(factor.solve(rhs), expected, atol=1e-7 * np.abs(expected).max())


def test_entropy_leaves_bounds_and_the_marginals():
    """Two of the sums are short, so at first their variables seem to form one cluster."""
    sums = np.r_[np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))]
    cones = np.kron(np.eye(6), [[0], [-1], [0]]), np.kron(np.eye(6), [[-1], [0], [0]])
    A, b = np.block([[sums, 0 * sums], list(cones)]), np.r_[3, 3, 2, 2, 2, np.tile([0, 0, 1], 6)]
    q = np.r_[np.zeros(6), -np.ones(6)]
    problem = ssn.ConicProgram(q, A, b, [ssn.Zero(5), ssn.Exponential(count=6)])
    left = find_clusters(blocks_of(problem)).blocks
    assert left.A.shape == (11, 6)
    assert list(left.A.row_lengths()[5:]) == [1] * 6
    assert_allclose(ssn.solve(problem, linear_solver="iterative").x[:6], 1, atol=1e-6)


def test_ports_may_be_the_rows_of_an_operator():
    """Least Σ exp(zᵢ) − zᵢ + ½‖w‖² with z = Xw, whose answer is w = 0."""
    pick = [sp.kron(sp.eye(M), -np.eye(3)[:, [k]]) for k in (0, 2)]
    A = ssn.block_operator([[aslinearoperator(X), -sp.eye(M), None], [None, *pick]])
    q, b = np.repeat([0, -1, 1], [N, M, M]), np.r_[np.zeros(M), np.tile([0, 1, 0], M)]
    P = sp.diags(np.repeat([1.0, 0.0], [N, 2 * M]))
    problem = ssn.ConicProgram(q, A, b, [ssn.Zero(M), ssn.Exponential(count=M)], P=P)
    assert find_clusters(blocks_of(problem)).blocks.A.shape == (M, N)
    assert_allclose(ssn.solve(problem).x, np.repeat([0, 0, 1], [N, M, M]), atol=1e-5)


def test_a_cone_with_two_long_rows_is_no_cluster():
    A = sp.hstack([np.insert(X, range(0, M, 2), 0, axis=0), sp.kron(sp.eye(7), [[-1], [0], [0]])])
    problem = ssn.ConicProgram(np.ones(N + 7), A, np.ones(21), [ssn.SecondOrder(3, count=7)])
    assert find_clusters(blocks_of(problem)) is None


def test_logistic_regression_on_words_takes_few_krylov_steps():
    rng, (m, n) = np.random.default_rng(0), (300, 600)
    words = sp.csr_array((rng.random((m, n)) < 12 / np.arange(12, n + 12)) * 1.0)
    signed = sp.diags(rng.choice([-1.0, 1.0], m)) @ words
    result = ssn.solve(logistic(signed), method="barrier", linear_solver="iterative")
    w = result.x[:n]
    assert result.status == "solved"
    assert_allclose(w, -signed.T @ (1 / (1 + np.exp(-(signed @ w)))), atol=1e-4)
    assert max(step.krylov_iterations for step in result.history) < 400
