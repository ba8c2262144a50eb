"""The projection equations near a solution, for Newton steps on a factor.

The global method regularises every row alike, since its line search needs a bounded step. Here that
would cost the quadratic rate: the equalities of a network or of a fine grid have singular values
far below it. So they are left as they are. The Hessian is shifted by a multiple of the residual, as
in Levenberg and Marquardt's method, because a solution need not be isolated.
"""

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.nonlinear.inertia import DEPENDENT
from sparsessn.systems.operators import SaddleSystem

# Below this ε, 1/ε and ε in one cone's block are further apart than double precision can hold.
_EPSILON = 1e-8
# ρ is this share of the residual, up to the second figure.
_SHARE, _MOST = 1e-2, 1e-5
# The forcing term is the residual itself, between these bounds.
_TIGHTEST, _LOOSEST = 1e-4, 1e-2


class LocalResidual(ProjectionResidual):
    """The same equations, with another Newton system."""

    def moved(self, dz: Array) -> "LocalResidual":
        return LocalResidual(self._program, self._solver, self.z + dz)

    def solve(self, H: Array) -> Array:
        n, cone, size = self.split, self._program.cone, norm(H)
        D = self._V.map(lambda v: (1 - v + _EPSILON) / (v + _EPSILON))
        D = cone.on_all_rows(D.parts[bool(cone.equalities) :], DEPENDENT)
        rho = min(_SHARE * largest(H), _MOST)
        inverse = self._solver.set_up(SaddleSystem(self._blocks, D, rho))
        top, bottom = (
            min(max(size, _TIGHTEST), _LOOSEST) * max(norm(h), _TIGHTEST * size)
            for h in (H[:n], H[n:])
        )
        d = inverse.solve(np.concatenate((-H[:n], H[n:])), Accuracy(n, top, bottom))[0]
        d[n:] += self._blocks.A.dot(d[:n]) - H[n:]
        return d
