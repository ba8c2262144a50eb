"""The strategy: which phases run, in which order, and why. `phases.py` says how each one stops."""

from dataclasses import replace

from sparsessn.driver.central_path import CentralPath
from sparsessn.driver.cost import Costs
from sparsessn.driver.phases import Phases, until_converged
from sparsessn.driver.race import race
from sparsessn.errors import InputError
from sparsessn.linalg.factors.base import TooLargeError

# Up to this many inequalities and cones, Newton's method has few kinks to cross from a cold start.
_FEW_CONES = 2
# Its steps then mostly share one factor, which may cost this many products.
_SHARED_FACTOR = 500
# Barrier steps for the sake of one row, once the norms have converged. A polish follows them.
_FOR_ONE_ROW = 4


def drive(phases: Phases) -> None:
    """Run the method that the caller names, or `auto`, from the run's best point."""
    run, program, settings = phases.run, phases.program, phases.run.settings
    if settings.method == "smoothing" and program.cone.algebra is None:
        raise InputError("method='smoothing' works only with symmetric and circular cones")
    if settings.method == "barrier" and program.cone.interior is None:
        raise InputError(
            "method='barrier' works only with symmetric and circular cones, exponential and power "
            "cones, and their duals; with a callable preconditioner, only power cones of three rows"
        )
    if settings.linear_solver == "direct" and not program.blocks.explicit:
        raise InputError("linear_solver='direct' needs the entries of A and P, not an operator")
    if phases.warm and run.converged_by_row():
        return
    run.meter.check_time()
    strategy = auto if settings.method == "auto" else _named
    try:
        strategy(phases, Costs(settings, phases.work, program.blocks))
    except TooLargeError as error:
        if settings.linear_solver == "direct":
            raise InputError(f"linear_solver='direct' cannot be used: {error}") from None
        run.log.note(f"{error}; going on with Krylov solves")
        iterative = replace(settings, linear_solver="iterative")
        strategy(phases, Costs(iterative, phases.work, program.blocks))


def auto(phases: Phases, costs: Costs) -> None:
    """Newton–Krylov where a factor is expensive; and where not, the barrier method and a polish."""
    run, cone, state = phases.run, phases.program.cone, None
    factored, iterative = phases.using(factoring=True), phases.using(factoring=False)
    few_cones = len(cone.dims) - cone.equalities <= _FEW_CONES
    # A factor is expensive: the Krylov methods race, until one wins or the factor is cheaper.
    if not costs.factor_is_cheap(_SHARED_FACTOR * few_cones):
        run.log.note(costs.summary())
        state = race(iterative, costs)
        if run.solved or not costs.can_factor():
            return
    # The start is warm, or there are few kinks: Newton steps, for as long as they contract.
    elif phases.warm or few_cones:
        if not costs.expensive_jacobian(0.1):
            factored.opening()
        if run.converged_by_row():
            return
    polishing, diverged = not costs.expensive_jacobian(), False
    # The cones have a barrier: the barrier method, until it or a polish on the way converges.
    if cone.interior is not None and not run.converged:
        path = CentralPath(
            factored, until_converged(run, extra_steps=_FOR_ONE_ROW), polishing=polishing
        )
        diverged = path.follow(state).diverging
    # The point is lacking, or its active set is clear: Newton steps, while each gains a digit.
    if polishing and factored.worth_polishing():
        factored.polish()
    # Nothing else is left: the augmented Lagrangian, until it converges or stagnates.
    # It would creep after an objective that only far bounds stop, so those go back in first.
    if not (run.solved or phases.restartable() or (diverged and phases.relaxed)):
        run.log.note(f"augmented_lagrangian: {run.reason}")
        phases.using(factoring=polishing).last_resort()


def _named(phases: Phases, costs: Costs) -> None:
    """One method. Only the barrier method can change its linear solver on the way."""
    run, name, state = phases.run, phases.run.settings.method, None
    if name != "barrier":
        phases.using(factoring=costs.factor_suits_jacobians()).named(name)
        return
    if not costs.factor_is_cheap():
        run.log.note(costs.summary())
        state = race(phases.using(factoring=False), costs)
        if run.solved or not costs.can_factor():
            return
    CentralPath(phases.using(factoring=True), until_converged(run)).follow(state)
