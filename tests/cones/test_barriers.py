import numpy as np
import pytest

import sparsessn as ssn
from sparsessn.cones.standard import StandardForm


@pytest.mark.parametrize(
    "cone",
    [
        ssn.Nonnegative(3),
        ssn.SecondOrder(4, count=2),
        ssn.Semidefinite(3),
        ssn.Exponential(2),
        ssn.Power(0.3, 2),
    ],
    ids=lambda cone: type(cone).__name__,
)
def test_a_barrier_is_homogeneous_and_has_the_gradient_that_it_gives(cone):
    interior = StandardForm([cone]).product.interior
    s = interior.centred(np.random.default_rng(0).normal(size=cone.size), 0.3)[0]
    value, y = interior.barrier(s)
    steps = 1e-6 * np.eye(cone.size)
    slopes = [(interior.barrier(s + d)[0] - interior.barrier(s - d)[0]) / 2e-6 for d in steps]
    assert slopes == pytest.approx(-y, abs=1e-6)
    assert interior.barrier(np.e * s)[0] == pytest.approx(value - interior.degree)
    assert interior.barrier(interior.centre())[1] == pytest.approx(interior.centre())
