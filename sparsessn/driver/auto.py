"""The strategy: which phases run, in which order, and why. `phases.py` says how each one stops."""

import math

from sparsessn.driver.cost import expensive_jacobian, krylov_budget
from sparsessn.driver.phases import Phases
from sparsessn.errors import InputError

# Up to this many inequalities and cones, Newton's method has few kinks to cross from a cold start.
_FEW_CONES = 2


def drive(phases: Phases) -> None:
    """Run the method that the caller names, or `auto`, from the run's best point."""
    run, program, settings = phases.run, phases.program, phases.run.settings
    if settings.linear_solver == "direct" and not program.blocks.explicit:
        raise InputError("linear_solver='direct' needs the entries of A and P, not an operator")
    if settings.method in ("barrier", "smoothing") and program.cone.algebra is None:
        raise InputError(f"method={settings.method!r} works only with symmetric and circular cones")
    if phases.warm and run.converged_by_row():
        return
    budget = krylov_budget(settings, phases.work, program.blocks)
    if settings.method == "auto":
        auto(phases, budget)
    else:
        phases.using(factoring=not budget).named(settings.method)


def auto(phases: Phases, budget: float) -> None:
    """`budget` is the number of Krylov steps to spend before anything is factored."""
    run, cone = phases.run, phases.program.cone
    factored, iterative = phases.using(factoring=True), phases.using(factoring=False)

    def affordable(share: float) -> bool:
        return not expensive_jacobian(run.settings, phases.work, phases.program.blocks, share)

    # A factor is expensive: Newton–Krylov, until it has solved the problem or spent its budget.
    if budget:
        iterative.augmented_lagrangian(budget)
        if run.solved or math.isinf(budget):
            return
    # The start is warm, or there are few kinks: Newton steps, for as long as they contract.
    elif phases.warm or len(cone.dims) - cone.equalities <= _FEW_CONES:
        if affordable(0.1):
            factored.opening()
        if run.converged_by_row():
            return
    # The cones are symmetric: the barrier method, until it or a polish on the way converges.
    if cone.algebra is not None and not run.converged:
        factored.barrier(lambda _: run.converged, polishing=affordable(1))
    # The point is lacking, or its active set is clear: Newton steps, while each gains a digit.
    if affordable(1) and factored.worth_polishing():
        factored.polish()
    # Nothing else is left: the augmented Lagrangian, until it converges or stagnates.
    if not run.solved:
        phases.using(factoring=affordable(1)).augmented_lagrangian()
