"""Linear programs over the same cones whose certificates decide a quadratic one.

In the homogeneous embedding Px falls only like √τ, and spoils both kinds of certificate. So when
a run ends with τ < κ and neither, the two questions are asked again without P.
"""

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.product import Product
from sparsessn.linalg.maps import DenseMap, as_map, as_sparse_map
from sparsessn.linalg.vectors import largest
from sparsessn.methods.barrier import barrier
from sparsessn.methods.iterate import Iterate, Iterates
from sparsessn.model.scaled import Blocks, ScaledProgram
from sparsessn.systems.workspace import Workspace

# A question is answered "no" once its own problem is solved this well.
_SOLVED = 1e-11


def seek_infeasibility(program: ScaledProgram, work: Workspace) -> Iterates:
    """Minimise 0 subject to b − Ax ∈ K."""
    _, A, cone = program.blocks
    for iterate in barrier(ScaledProgram(Blocks(None, A, cone), 0 * program.q, program.b), work):
        yield iterate
        if cone.violation(program.b - A.dot(iterate.x)) <= _SOLVED:
            break
    return "no certificate of infeasibility was found"


def seek_ray(program: ScaledProgram, work: Workspace) -> Iterates:
    """Minimise qᵀx subject to Px = 0 and −Ax ∈ K."""
    P, A, cone = program.blocks
    extra = 0 if P is None else P.shape[0]
    if P is not None:
        stacked = sp.vstack([as_sparse_map(M).tocsr() for M in (P, A)], format="csr")
        A = as_map(stacked, small=isinstance(A, DenseMap))
        cone = Product(extra + cone.equalities, cone.inequalities, cone.others)
    question = ScaledProgram(Blocks(None, A, cone), program.q, np.zeros(cone.size))
    for x, y, step, rays, diverging, _ in barrier(question, work):
        yield Iterate(x, y[extra:], step, rays and (rays[0], rays[1][extra:]), diverging)
        if largest(program.q + A.rdot(y)) <= _SOLVED:
            break
    return "neither a solution nor a certificate was found"
