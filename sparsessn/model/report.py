"""What `optimality_report` returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OptimalityReport:
    """Absolute measures in 2-norms, with a circular cone taken as a scaled second-order one.

    Attributes
    ----------
    stationarity : float
        ‖∇f − Dgᵀy‖, for y projected onto K*.
    infeasibility : float
        The distance from g(x) to K.
    cakkt : float
        The largest of those two and ‖y ∘ g‖: the least ε for which this is an ε-CAKKT point.
    split_cakkt : float
        The same with ‖y ∘ Π_K(g)‖ and ‖y ∘ (g − Π_K(g))‖, which cannot cancel each other.
    nondegenerate : bool or None
        Whether the active gradients are independent, so that the multiplier is unique.
    strong_second_order : bool or None
        Whether `curvature` is clearly positive. A KKT point is then a strict local minimiser.
    curvature : float or None
        The least eigenvalue of the Hessian of the Lagrangian with its sigma term, on the affine
        hull of the critical cone. Infinite if that is {0}.

    If a cone has no Jordan algebra, ∘ is the inner product on each cone and the last three are
    None.
    """

    stationarity: float
    infeasibility: float
    cakkt: float
    split_cakkt: float
    nondegenerate: bool | None = None
    strong_second_order: bool | None = None
    curvature: float | None = None
