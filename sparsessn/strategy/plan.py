"""The strategy for one scaled program: which attempts are made, in which order, and why."""

import math
from dataclasses import replace

from sparsessn.errors import InputError
from sparsessn.judge.verdict import EXACT
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.augmented_lagrangian import augmented_lagrangian
from sparsessn.methods.newton import full_steps, newton
from sparsessn.methods.smoothing import smoothing
from sparsessn.run.attempt import Attempt, Plan, Until
from sparsessn.run.iterate import stagnant
from sparsessn.strategy.central_path import CentralPath
from sparsessn.strategy.context import Context
from sparsessn.strategy.polish import polish
from sparsessn.strategy.race import Race
from sparsessn.strategy.tuning import TUNING
from sparsessn.systems.linear_solver import LinearSolver


def plan(context: Context) -> Plan:
    """`auto`, or the method that the caller names. A factor that is refused leaves it to Krylov."""
    run, factored = context.run, context.factored
    _require_suitable(context)
    if context.warm and run.converged_by_row():
        return
    run.check()
    strategy = auto if run.settings.method in ("auto", "barrier") else _named
    for attempt in strategy(context):
        refusal = factored.refusal
        yield attempt
        if run.certified:
            return
        if factored.refusal != refusal:
            if run.settings.linear_solver == "direct":
                raise InputError(f"linear_solver='direct' cannot be used: {factored.refusal}")
            yield from plan(context)
            return


def auto(context: Context) -> Plan:
    """Newton–Krylov where a factor is expensive; and where not, the barrier method and a polish."""
    run, costs, cone = context.run, context.costs, context.program.cone
    factored, race, any_method = context.factored, Race(context), run.settings.method == "auto"
    few_cones = any_method and len(cone.dims) - cone.equalities <= TUNING.few_cones
    # A factor is expensive: the Krylov methods race, until one wins or the factor is cheaper.
    if not costs.factor_is_cheap(TUNING.shared_factor * few_cones):
        yield from race.attempts()
        if run.settled or not costs.can_factor():
            return
    # The start is warm, or there are few kinks: Newton steps, for as long as they contract.
    elif any_method and (context.warm or few_cones):
        if not (context.opened or costs.expensive_jacobian(0.1)):
            yield _opening(context)
        if run.converged_by_row():
            return
    # The cones have a barrier: the barrier method, until it or a polish on the way converges.
    polishing = any_method and not costs.expensive_jacobian()
    path = CentralPath(replace(context, warm=True) if race.warm else context, polishing=polishing)
    if cone.interior is not None and not run.converged:
        yield from path.attempts(race.state)
    # The point is lacking, or its active set is clear: Newton steps, while each gains a digit.
    if polishing and _worth_polishing(context):
        yield polish(run, context.residual(factored))
    # Nothing else is left: the augmented Lagrangian, until it converges or stagnates.
    # It would creep after an objective that only far bounds stop, so those go back in first.
    stated_anew = run.settled or context.restatable() or (path.diverged and context.relaxed)
    if any_method and not stated_anew:
        yield _last_resort(context, factored if polishing else context.krylov)


def _named(context: Context) -> Plan:
    """A method that takes one linear solver from its start to its end."""
    run, costs, program, name = (
        context.run,
        context.costs,
        context.program,
        context.run.settings.method,
    )
    suits = costs.factor_is_cheap(TUNING.expensive_factor) and not costs.expensive_jacobian(10)
    solver = context.factored if suits else context.krylov
    if name == "augmented_lagrangian":
        method = augmented_lagrangian(program, solver, *run.best_iterate[:2])
    else:
        start = context.residual(solver, cold=not context.warm)
        method = newton(start) if name == "newton" else smoothing(program, solver, start.z)
    yield Attempt(name, method, Until(every_row=name == "newton"))


def _opening(context: Context) -> Attempt:
    run, warm = context.run, context.warm
    run.log.note(f"newton: {'the start is warm' if warm else 'there are few cones'}")
    before = run.best.strict if warm else math.inf
    until = Until(run.settings.tol, 0, patience=TUNING.opening_patience, before=before)
    start = context.residual(context.factored, cold=not warm)
    return Attempt("newton", full_steps(start), until)


def _worth_polishing(context: Context) -> bool:
    """Whether the point is lacking, or ‖H‖ shows that the active set has become clear."""
    run = context.run
    if not run.converged_by_row():
        return run.best.strict <= TUNING.near
    if run.history and run.history[-1].method == "newton":
        return False
    if context.many_curved_cones or context.undecided() > TUNING.many_undecided:
        return False
    if context.costs.factored_step() > TUNING.dear_polish:
        return False
    size = largest(context.residual(context.factored).value)
    return EXACT < size <= TUNING.distinct * run.best.strict


def _last_resort(context: Context, solver: LinearSolver) -> Attempt:
    """After the barrier method, or near a solution, it must gain soon or be following a ray."""
    run, before, smallness = context.run, context.run.best.strict, list[float]()
    run.log.note(f"augmented_lagrangian: {run.reason}")

    def idle(errors: list[float]) -> bool:
        smallness.append(1 / (1 + sum(map(norm, run.latest_iterate[:2]))))
        lacking = (
            stagnant(course, TUNING.last_patience) for course in (smallness, [before, *errors])
        )
        near = min(before, *errors) <= TUNING.near
        return (context.program.cone.interior is not None or near) and all(lacking)

    method = augmented_lagrangian(context.program, solver, *run.best_iterate[:2])
    return Attempt("augmented_lagrangian", method, Until(when=idle))


def _require_suitable(context: Context) -> None:
    program, settings = context.program, context.run.settings
    if settings.method == "smoothing" and program.cone.algebra is None:
        raise InputError("method='smoothing' works only with symmetric and circular cones")
    if settings.method == "barrier" and program.cone.interior is None:
        raise InputError(
            "method='barrier' works only with symmetric and circular cones, exponential and power "
            "cones, and their duals; with a callable preconditioner, only power cones of three rows"
        )
    if settings.linear_solver == "direct" and not program.blocks.explicit:
        raise InputError("linear_solver='direct' needs the entries of A and P, not an operator")
