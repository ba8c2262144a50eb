import math
from dataclasses import replace

import numpy as np
import pytest

from sparsessn.cones import (
    Circular,
    Cone,
    HermitianSemidefinite,
    LinearImage,
    Nonnegative,
    RotatedSecondOrder,
    SecondOrder,
    Semidefinite,
    Zero,
)
from sparsessn.generators.planted import plant
from sparsessn.model.program import ConicProgram
from sparsessn.study.kinds.conic_check import check, violation

CONES = [
    Nonnegative(4),
    SecondOrder(4, count=3),
    RotatedSecondOrder(2, count=2),
    RotatedSecondOrder(4, count=3),
    Circular(4, 0.3, count=3),
    Semidefinite(4),
    HermitianSemidefinite(4),
]
# Minimise x subject to x ≥ 2 and x ≤ inf.
BOUND = ConicProgram([1], [[-1], [1]], [-2, math.inf], [Nonnegative(2)])


def error(problem, x, y, claim="solved"):
    return check(problem, claim, np.array(x, float), np.array(y, float)).error


@pytest.mark.parametrize("cone", [Zero(3), *CONES], ids=repr)
def test_membership_agrees_with_the_projection(cone):
    z, zeros = np.random.default_rng(1).standard_normal(cone.size), np.zeros(cone.size)

    def as_slack(s):
        return error(ConicProgram([0], np.zeros((cone.size, 1)), s, [cone]), [0], zeros)

    def as_multiplier(y):
        return error(ConicProgram([0], np.zeros((cone.size, 1)), zeros, [cone]), [0], y)

    s = cone.project(z)
    assert as_slack(s) < 1e-14
    assert as_slack(s + (z - s) / 100) > 1e-4
    assert as_multiplier(s - z) < 1e-14
    assert (as_multiplier(s - z - s / 100) > 1e-4) == bool(s.any())


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ([2], [1, 0], 0),
        ([1], [1, 0], 1 / 3),  # Infeasible by 1, over 1 + ‖b‖.
        ([2], [0.5, 0], 1 / 3),  # The gap 2 − 1, over 1 + 2.
        ([5], [1, 0], 3 / 6),
        ([2], [1.25, 0.25], 0.5 / 3.5),
        ([2], [1, math.nan], math.inf),
        ([math.inf], [1, 0], math.inf),
    ],
)
def test_the_kkt_error_in_closed_form(x, y, expected):
    assert error(BOUND, x, y) == pytest.approx(expected)


class Nonpositive(Cone):
    size = 2

    def project(self, v):
        return np.minimum(v, 0.0)

    def jacobian(self, v):
        raise AssertionError("the check needs no Jacobian")


WEDGE = LinearImage([[1, 1], [0, 1]], Nonnegative(2))  # Between (1, 0) and (1, 1).


@pytest.mark.parametrize(
    ("cone", "v", "primal", "dual"),
    [
        (Nonpositive(), [-1, -2], 0, 0),
        (Nonpositive(), [3, -2], 3, 3),
        (WEDGE, [2, 1], 0, 0),
        (WEDGE, [0, 2], 1, 0),
        (WEDGE, [1, -3], 3, 1),
        (WEDGE.dual, [1, -3], 1, 3),
    ],
)
def test_any_other_cone_is_measured_by_its_projection(cone, v, primal, dual):
    cones, v = [Nonnegative(1), cone], np.array([1.0, *v])
    found = [violation(cones, v, dual=side) for side in (False, True)]
    assert found == pytest.approx([primal, dual], abs=1e-12)


def test_stationarity_is_checked_on_its_own():
    problem = ConicProgram([1], [[-1]], [0], [Nonnegative(1)])
    assert error(problem, [0], [3]) == pytest.approx(2 / 4)


def test_a_row_with_no_bound_takes_no_multiplier():
    assert error(ConicProgram([-1], [[1]], [math.inf], [Nonnegative(1)]), [0], [1]) == 0.5


def test_a_maximum_keeps_its_sense_and_its_constant():
    known = plant(8, CONES)
    problem = known.problem
    flipped = replace(problem, q=-problem.q, P=-problem.P, constant=5.0, maximize=True)
    verdict = check(flipped, "solved", known.x, known.y)
    assert verdict.error < 1e-14
    assert verdict.objective == pytest.approx(5 - known.objective)


@pytest.mark.parametrize(
    ("y", "expected"), [([7, 7], 0), ([2, 3], 1 / 4), ([0, 0], math.inf), ([-1, -1], math.inf)]
)
def test_a_certificate_of_infeasibility(y, expected):
    problem = ConicProgram([1], [[1], [-1]], [1, -2], [Nonnegative(2)])
    assert error(problem, [math.nan], y, "infeasible") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("x", "expected"),
    [([1, -1, 0], 0), ([1, 0, 0], 1 / 3), ([1, -1, 1], 1 / 2), ([-1, 0, 0], math.inf)],
)
def test_a_ray_of_unboundedness(x, expected):
    problem = ConicProgram([-3, -1, 0], [[1, 1, 0]], [7], [Nonnegative(1)], P=np.diag([0, 0, 1]))
    assert error(problem, x, [math.nan], "unbounded") == pytest.approx(expected)
