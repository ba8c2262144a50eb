import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import null_space
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn
from sparsessn.generators.warped import warped
from tests.methods.nonlinear.standard_problems import program


def over(cone, q, P=None):
    """Minimise ½xᵀPx + qᵀx over x in the cone, for any symmetric P."""
    P = np.zeros((len(q),) * 2) if P is None else np.array(P)
    return program(lambda x: x @ P @ x / 2 + x @ q, np.zeros(len(q)), variable_cones=cone)


def test_the_jordan_product_sees_what_the_inner_product_misses():
    y, x = np.array([1.0, 1, 0]), np.array([1, -math.cos(0.01), math.sin(0.01)])
    report = ssn.optimality_report(over(ssn.SecondOrder(3), y), (x, y))
    assert x @ y < 1e-4
    assert report.cakkt == pytest.approx(np.linalg.norm([x @ y, *(y[1:] + x[1:])]))
    assert report.stationarity == pytest.approx(0, abs=1e-14)


def test_the_split_measure_takes_the_two_parts_of_an_infeasible_point_apart():
    # y ∘ x = (0, 10, 0), but y ∘ Π(x) = (5, 5, 5) and y ∘ (x − Π(x)) = (−5, 5, −5).
    y, x = np.array([100.0, 0, 100]), np.array([0.0, 0.1, 0])
    report = ssn.optimality_report(over(ssn.SecondOrder(3), y), (x, y))
    assert report.infeasibility == pytest.approx(0.1 / math.sqrt(2))
    assert report.cakkt == pytest.approx(10)
    assert report.split_cakkt == pytest.approx(5 * math.sqrt(3))


@pytest.mark.parametrize("angle", [math.pi / 4, math.pi / 7])
@pytest.mark.parametrize("bend", [0.5, -0.1, -9.0])
def test_the_curvature_has_the_papers_sigma_term(angle, bend):
    """Assumption (A2) of Lu, Ma, Xue and Chen, written out."""
    slope = math.tan(angle)
    x, y = 2 * np.array([1 / slope, 0.6, 0.8]), 3 * np.array([slope, -0.6, -0.8])
    P = np.array([[4, 0, 0], [0, bend, 0.2], [0, 0.2, bend]])
    sigma = y[0] / x[0] / slope**2 * np.diag([slope**2, -1, -1])
    basis = null_space(y[None])
    expected = np.linalg.eigvalsh(basis.T @ (P - sigma) @ basis)[0]
    report = ssn.optimality_report(over(ssn.Circular(3, angle), y - P @ x, P), (x, y))
    assert report.split_cakkt < 1e-12
    assert report.nondegenerate
    assert report.curvature == pytest.approx(expected, rel=1e-5)
    assert report.strong_second_order is bool(expected > 0)


@pytest.mark.parametrize(
    ("y", "curvature"),
    [([2, 1, 0], math.inf), ([1, 1, 0], 2.5), ([0, 0, 0], -1)],
    ids=["point", "ray", "space"],
)
def test_the_critical_subspace_at_the_apex(y, curvature):
    problem = over(ssn.SecondOrder(3), y, np.diag([2, 3, -1]))
    report = ssn.optimality_report(problem, (np.zeros(3), y))
    assert report.curvature == pytest.approx(curvature, rel=1e-4)
    assert report.nondegenerate


@pytest.mark.parametrize(
    ("A", "b", "nondegenerate"),
    [([[-1], [1]], [0, 1], True), ([[-1], [-2]], [0, 0], False), ([[-1], [-2]], [0, np.inf], True)],
)
@pytest.mark.parametrize("convert", [np.array, lambda A: aslinearoperator(np.array(A, float))])
def test_repeated_active_rows_are_degenerate(A, b, nondegenerate, convert):
    problem = ssn.ConicProgram(q=[-1], A=convert(A), b=b, cones=ssn.Nonnegative(2), maximize=True)
    report = ssn.optimality_report(problem, ssn.solve(problem))
    assert report.split_cakkt < 1e-7
    assert report.nondegenerate is nondegenerate
    assert report.strong_second_order


def test_a_flat_face_of_optima_fails_the_second_order_condition():
    problem = ssn.ConicProgram(q=[1, 0], A=[[-1, 0]], b=[0], cones=ssn.Nonnegative(1))
    assert ssn.optimality_report(problem, ssn.solve(problem)).strong_second_order is False


@pytest.mark.parametrize("repeated", [False, True])
def test_a_large_sparse_problem(repeated):
    n, weights = 400, np.linspace(2, 9, 400)
    rows = sp.eye_array(n, format="csr")[[0, 1, 1 if repeated else 2]]
    problem = ssn.ConicProgram(
        np.ones(n), rows, np.zeros(3), ssn.Zero(3), P=sp.diags_array(weights)
    )
    report = ssn.optimality_report(problem, ssn.solve(problem))
    assert report.nondegenerate is not repeated
    assert report.curvature == pytest.approx(weights[2 if repeated else 3], rel=1e-3)


def test_a_nonconvex_solution_is_a_strict_minimiser():
    problem = warped(120)[0]
    report = ssn.optimality_report(problem, ssn.solve(problem))
    assert report.split_cakkt < 1e-6
    assert report.strong_second_order


def test_a_cone_with_no_algebra_gets_the_first_order_measures():
    report = ssn.optimality_report(over(ssn.Zero(2).dual, [3, 4]), ([1, 1], [0, 0]))
    assert (report.cakkt, report.nondegenerate) == (pytest.approx(5), None)


def test_a_certificate_or_a_wrong_point_is_refused():
    problem = ssn.ConicProgram(q=[0], A=[[0]], b=[-1], cones=ssn.Nonnegative(1))
    with pytest.raises(ssn.InputError, match="no point"):
        ssn.optimality_report(problem, ssn.solve(problem))
    with pytest.raises(ssn.InputError, match="result's x has 2 entries"):
        ssn.optimality_report(problem, ([1, 2], [0]))
