import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn

FORMS = {"dense": lambda P: P.toarray(), "sparse": sp.csr_array, "operator": aslinearoperator}
FAULTS = {
    "diagonal": lambda size: [[-size, 0], [0, 1]],
    "beside zeros": lambda size: [[0, size], [size, 0]],
}


def boxed(block, n, form=sp.csr_array, scale=1.0, sign=1):
    """Minimised where every x is 1, if the block is small."""
    P = sp.block_diag([sp.coo_array(np.array(block, float)), sp.eye_array(n - 2)], "csr")
    A, q = sp.vstack([sp.eye_array(n), -sp.eye_array(n)]), np.full(n, -2.0 * scale * sign)
    cones = [ssn.Nonnegative(2 * n)]
    return ssn.ConicProgram(q, A, np.ones(2 * n), cones, form(sign * scale * P), maximize=sign < 0)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("n", "scale", "sign"), [(3, 1, 1), (300, 1e6, 1), (300, 1e-3, -1)])
def test_a_fault_is_rounding_up_to_a_share_of_the_norm(form, fault, n, scale, sign):
    with pytest.warns(UserWarning, match="taken for rounding"):
        result = ssn.solve(boxed(FAULTS[fault](1e-5), n, FORMS[form], scale, sign))
    assert result.status == "solved"
    assert result.x == pytest.approx(1, abs=1e-5)
    with pytest.raises(ssn.InputError, match="not convex"):
        ssn.solve(boxed(FAULTS[fault](1e-3), n, FORMS[form], scale, sign))


def test_a_fault_that_is_small_beside_the_diagonal_is_passed_in_silence():
    with warnings.catch_warnings(action="error"):
        assert ssn.solve(boxed([[1, 1 + 5e-5], [1 + 5e-5, 1]], 3)).status == "solved"
