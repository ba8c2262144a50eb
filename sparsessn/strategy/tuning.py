"""Every number of the strategy, with its reason. Costs are in products with the Newton system.

`scripts/benchmark ablation` shows what each is worth.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Statements of the problem

    rebalancings: int = 3
    """Each solve that fails still gets a few digits nearer to the size of the solution."""
    near_enough: float = 1e-2
    """A best point with a larger error is an early one, and shows little of the solution."""

    # The factor

    step_overhead: float = 8
    """Products that any step takes besides its linear solves."""
    step_calls: float = 5e5
    """Operations that the interpreter adds to that."""
    survey: float = 150
    """The search for a separator, which a short time limit rules out."""
    negligible_analysis: float = 2.5e7
    """An ordering of so few operations is made at once: a trial of Krylov steps would cost more."""
    factored_steps: int = 15
    """The fewest that a factored solve takes."""
    misjudged: float = 15
    """On models in blocks, the guess from a separator is this many times too large."""
    overdue: float = 3
    """It can be worse. So the ordering is made anyway once the solve has cost this many, and is
    forecast to cost twice that again, unless even a sample of the rows is too dear to factor.
    """
    expensive_factor: float = 1000
    """A method that cannot race takes Krylov solves if a factor costs this much."""
    expensive_gram: float = 1e9
    """Operations on a semidefinite Schur complement that are too many for a polishing step."""

    # Newton steps

    few_cones: int = 2
    """With so few inequalities and cones, a cold start has few kinks to cross."""
    shared_factor: float = 500
    """Its steps then mostly share one factor, which may cost this much."""
    opening_patience: int = 2
    """Steps that an opening may take without halving its error."""
    handover: float = 1e-5
    """From this error on, two Newton steps do more than three of the barrier's if the solution is
    regular. If it is not, the first one shows that.
    """
    near: float = 1e-4
    """Beyond this error a polish has no chance."""
    few_undecided: int = 15
    """A polish waits while more constraints may yet go either way: one wrong guess spoils it."""
    many_undecided: int = 150
    """With more than this, a point that has converged is left as it is."""
    dear_polish: float = 2e8
    """Digits beyond the tolerance are not worth a factor of more operations than this."""
    distinct: float = 1e3
    """‖H‖ beyond this multiple of the KKT error shows a degenerate solution."""

    # The barrier method

    warm_mu: float = 0.3
    """A warm start has this multiple of the mean residual as μ."""
    most_warm_mu: float = 1.0
    """Beyond this μ a cold start is as good."""
    leeway: float = 10.0
    """Equalities are made to agree if that moves them by at most this many times the tolerance."""
    astray: int = 3
    """Idle steps near the end, from which the constraints are suspected to disagree."""
    runaway: float = 3.0
    """The growth of y that goes with that."""
    barrier_for_rows: int = 4
    """Steps for the sake of one row, once the norms have converged. A polish follows them."""

    last_patience: int = 40
    """Steps that may pass without halving the error or doubling the point."""

    # The race

    typical_newton: tuple[float, float, float] = 300, 300, 30_000
    typical_barrier: tuple[float, float, float] = 700, 700, 2000
    typical_halpern: tuple[float, float, float] = 5000, 15_000, 5000
    typical_lagrangian: tuple[float, float, float] = 6000, 100_000, 300
    """A whole solve: in general, of a linear program, and of a strongly convex one with no
    equality. The augmented Lagrangian finds a vertex kink by kink, but is sure to be well
    conditioned on the last. Newton's figure is for where it works at all.
    """
    blind: float = 20_000
    """What an operator adds to the figures of the Newton methods, if there are many curved cones
    and the first-order method can run. Their late systems then get neither a factor nor a good
    preconditioner.
    """
    curved_cones: int = 100
    """With more than this, some are near their apex: Newton's method needs a start, and seldom
    improves a point that has converged.
    """
    barrier_steps: float = 60
    lagrangian_steps: float = 200
    """An untried method costs at least this many of a leader's recent steps. The augmented
    Lagrangian takes many, and has the easiest systems of all.
    """
    most_raised: float = 3
    """That raises its typical figure by at most this factor. Else a leader whose steps grow
    steadily dearer would never be challenged.
    """
    newton_share: float = 0.4
    barrier_share: float = 0.1
    lagrangian_share: float = 0.1
    halpern_share: float = 0.08
    """A method with no progress to show may spend this share of its nearest rival's forecast.
    Newton's is up against the barrier's first forecast, which is low. The barrier's progress is
    steady.
    """
    digits_per_step: float = 0.5
    """What the barrier method gains."""
    digits_per_factor: float = 1.0
    """The same with a dear factor, which gets many correctors. A linear program gains no more."""
    digits_per_decade: float = 3
    """What the first-order method gains from ten times as many steps."""
    least_bias: float = 0.1
    """The most that its weight is moved in favour of a gradient that lags."""
    first_step: float = 30
    """Its first Krylov solves."""
    most_growth: float = 2.0
    """The growth of their cost is carried forward for one step, at up to this factor. Beyond that
    a better preconditioner takes it back.
    """
    overrun: float = 2.0
    """A step that is cut short is lost, so one that has begun well may overrun by this factor."""
    unforeseen: float = 2.5
    """Once it has been overtaken, no such preconditioner has come, and its forecast is this low."""
    dear_factor: float = 200
    """A linear program's path takes twenty to fifty factors, and a first-order start saves over
    half of them. From this cost on it is tried, for as long as one factor takes.
    """
    start_in_factors: float = 6
    no_start: float = 0.3
    """It may take so many, while its error is below the second figure but not yet `near`."""
    warm_enough: float = 0.1
    """The barrier method leaves its own path for a point with this share of its error."""
    race_for_rows: int = 15
    """The same as `barrier_for_rows`, for the methods whose steps gain less."""
    clearly: float = 1.3
    """The leader is replaced only by one whose forecast is less by this factor."""


TUNING = Tuning()
