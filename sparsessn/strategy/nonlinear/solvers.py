"""Chooses how the Newton systems of a nonlinear program are solved.

They are factored if the Jacobian and the Hessian are matrices. If only the Jacobian is, CG runs
behind a factor in which a diagonal stands for the Hessian: the constraint preconditioner of Keller,
Gould and Wathen, "Constraint preconditioning for indefinite linear systems".
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.linalg.factors.base import TooLargeError
from sparsessn.linalg.maps import DenseMap, ExplicitMap, as_map
from sparsessn.linalg.memory import require_memory
from sparsessn.linalg.types import Array
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.model.scaled import Blocks
from sparsessn.model.settings import Settings
from sparsessn.run.meter import Meter
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.krylov.solver import Krylov
from sparsessn.systems.krylov.standings import Standings
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.nonlinear.inertia import Convexifying
from sparsessn.systems.operators import CondensedSystem

# Nothing is factored if that costs as much as this many products with the data, or if the system
# has more entries than this.
_EXPENSIVE, _MOST_ENTRIES = 2e4, 2e7


def solver_for(
    program: ScaledNonlinear, settings: Settings, x: Array, meter: Meter
) -> LinearSolver:
    """One that factors as much as it can and may, if that is not too expensive near x."""
    # Derivatives often vanish at a start. Beside it they have their whole pattern.
    point = program.at(program.nearby(x))
    y = np.random.default_rng(0).uniform(0.5, 1, program.cone.size)
    blocks = program.linearised(point if np.isfinite(point.value) else program.at(x), y)
    factored, choice = Convexifying(meter), settings.preconditioner
    if settings.linear_solver == "direct":
        _require_factorable(factored, blocks)
        return factored
    if not settings.iterative:
        if blocks.explicit and _affordable(factored, blocks):
            return factored
        if not blocks.explicit and _suits_constraint_factor(factored, blocks, settings):
            choice = partial(_constraint_factor, factored)
    return Krylov(meter, Standings(choice, convex=False), choice if callable(choice) else None)


def _require_factorable(factored: Factored, blocks: Blocks) -> None:
    if not blocks.explicit:
        raise InputError(
            "linear_solver='direct' needs a jacobian and a hessian that return matrices, "
            "unless the problem is small"
        )
    if isinstance(blocks.A, DenseMap):
        return
    survey = factored.direct.survey(blocks)
    if survey.entries > _MOST_ENTRIES:
        raise InputError(
            f"linear_solver='direct' would write out a Newton system of {survey.entries:,.0f} "
            f"entries, and the limit is {_MOST_ENTRIES:,.0f}; use 'auto'"
        )
    require_memory(survey.separator**2 / 2, "linear_solver='direct' on this problem")


def _affordable(factored: Factored, blocks: Blocks) -> bool:
    if isinstance(blocks.A, DenseMap):
        return True
    survey = factored.direct.survey(blocks)
    if survey.entries > _MOST_ENTRIES:
        return False
    if not blocks.cone.equalities or blocks.P is None:
        return survey.cost <= _EXPENSIVE
    # Krylov methods do poorly on equalities, so these are worth an ordering, to be sure.
    try:
        return factored.direct.analyse(blocks).factor <= _EXPENSIVE * blocks.operations
    except (TooLargeError, OutOfTimeError):
        return False


def _suits_constraint_factor(factored: Factored, blocks: Blocks, settings: Settings) -> bool:
    """The methods that do not go downhill meet indefinite systems, and need MINRES."""
    if settings.method in ("newton", "smoothing") or not blocks.cone.size:
        return False
    return isinstance(blocks.A, ExplicitMap) and _affordable(factored, blocks._replace(P=None))


def _constraint_factor(factored: Factored, system: CondensedSystem) -> LinearOperator:
    """Keeps all of AᵀΘA, and the diagonal of the Hessian."""
    direct, blocks, (m, n) = factored.direct, system.blocks, system.blocks.A.shape
    diagonal = as_map(sp.diags_array(blocks.hessian_diagonal(), format="csr"))
    direct.factor(blocks._replace(P=diagonal), system.weights.inverse(), system.rho, factored.meter)
    return LinearOperator(
        (n, n), lambda r: direct.solve(np.append(r, np.zeros(m)))[:n], dtype=float
    )
