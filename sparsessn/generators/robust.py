"""A linear program whose rows are uncertain within ellipsoids.

    minimise cᵀx   subject to   aᵢᵀx + ‖Bᵢx‖ ≤ ½,   −1 ≤ x ≤ 1

Ben-Tal and Nemirovski, "Robust solutions of uncertain linear programs".
"""

import numpy as np
import scipy.sparse as sp

from sparsessn.cones import Nonnegative, SecondOrder
from sparsessn.generators.sampling import design, random_generator, require_entries, sparse_gaussian
from sparsessn.model.program import ConicProgram
from sparsessn.model.validation import whole_number


def robust(n: int, seed: int = 0) -> ConicProgram:
    """Make a robust linear program with n/2 second-order cones of size 4.

    c ~ N(0, 1). Each aᵢ has ten N(0, 1/10) entries in random columns, and each of the three rows of
    Bᵢ has three N(0, 0.03) entries.

    Parameters
    ----------
    n
        Number of variables, at least 10.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> robust(100)
    ConicProgram(100 variables, 400 rows, linear objective)
    """
    n = whole_number("n", n, 10)
    require_entries(15 * n, f"n = {n:,}")
    random, m = random_generator(seed), n // 2
    nominal, spread = design(random, m, n), np.sqrt(0.03) * sparse_gaussian(random, 3 * m, n, 3)
    by_cone = np.column_stack((np.arange(m), m + np.arange(3 * m).reshape(m, 3))).ravel()
    eye = sp.eye_array(n, format="csr")
    return ConicProgram(
        q=random.standard_normal(n),
        A=sp.vstack((eye, -eye, sp.vstack((nominal, spread), format="csr")[by_cone])),
        b=np.concatenate((np.ones(2 * n), np.tile([0.5, 0, 0, 0], m))),
        cones=[Nonnegative(2 * n), SecondOrder(4, count=m)],
    )
