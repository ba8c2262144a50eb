"""Which linear algebra and which methods a problem can afford.

Every choice rests on counts of operations, never on the clock, so that runs repeat exactly.
"""

import math

from sparsessn.cones.batch import Form
from sparsessn.cones.standard import NARROW
from sparsessn.linalg.memory import fits_in_memory, require_memory
from sparsessn.model.scaled import Blocks
from sparsessn.model.settings import Settings
from sparsessn.systems.workspace import Workspace

# The `Survey.cost` from which CG goes first: on a strongly convex problem with no equalities,
# where it is well conditioned, and on any other.
_EXPENSIVE_IF_BENIGN, _EXPENSIVE = 400, 3e5
# CG may spend this many steps for each unit of that cost before the barrier method takes over.
_KRYLOV_BUDGET = 10
# With this many constraints on a semidefinite block CG goes first too, for this many steps.
_MANY_IF_CURVED, _MANY_CONSTRAINTS, _SEMIDEFINITE_BUDGET = 600, 4000, 20_000
# Operations on the Schur complement of semidefinite blocks that are too many for a polishing step.
_EXPENSIVE_GRAM = 1e9
# A factor holds about this many entries for each entry of its largest dense block.
_FACTOR_SIZE = 10


def krylov_budget(settings: Settings, work: Workspace, blocks: Blocks) -> float:
    """The Krylov steps to spend before factoring: none, some, or with no limit."""
    if settings.iterative or not blocks.explicit:
        return math.inf
    if sum(blocks.A.shape) < _EXPENSIVE_IF_BENIGN:
        return 0
    survey = work.direct.survey(blocks)
    order = max(survey.separator, survey.schur_order)
    if settings.linear_solver == "direct":
        require_memory(order**2 / 4, "linear_solver='direct' on this problem")
        return 0
    if not fits_in_memory(_FACTOR_SIZE * order**2):
        return math.inf
    if settings.method not in ("auto", "barrier") and expensive_jacobian(
        settings, work, blocks, 10
    ):
        return math.inf
    if settings.method not in ("auto", "augmented_lagrangian"):
        return 0
    curved = blocks.hessian_diagonal().all()
    if survey.schur_order > (_MANY_IF_CURVED if curved else _MANY_CONSTRAINTS):
        return _SEMIDEFINITE_BUDGET
    benign = curved and not blocks.cone.equalities
    expensive = survey.cost >= (_EXPENSIVE_IF_BENIGN if benign else _EXPENSIVE)
    return _KRYLOV_BUDGET * survey.cost if expensive else 0


def expensive_jacobian(
    settings: Settings, work: Workspace, blocks: Blocks, share: float = 1.0
) -> bool:
    """Whether factoring costs far more with a projection's Jacobian than with the barrier's D."""
    opaque = any(batch.form(NARROW) is Form.OPAQUE for batch in blocks.cone.others)
    if settings.linear_solver == "direct" or not opaque or blocks.cone.algebra is None:
        return False
    return work.direct.survey(blocks).gram_flops > share * _EXPENSIVE_GRAM
