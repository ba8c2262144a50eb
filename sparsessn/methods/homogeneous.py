"""The homogeneous embedding of a conic program, and its Newton equations.

Andersen and Ye, "On a homogeneous algorithm for the monotone complementarity problem". The
barrier method drives to zero, at one rate, the products s ∘ y and τκ and the residuals

    r_x = Px + Aᵀy + qτ,    r_y = Ax + s − bτ,    r_τ = qᵀx + bᵀy + xᵀPx/τ + κ.

In the limit (x, y)/τ is optimal if τ > 0, and (x, y) is a certificate if κ > 0.

A step that removes the share η of the residuals, with ds + D·dy = c, is written here as
(dx, dy, dτ) = (z, 0) + t·(x, y, τ). Since Dy = s, with K the Newton system,

    Kz = −η·(r_x, r_y) − (0, c) + t·(−r_x, 2s − r_y),

and the equation for r_τ gives t. Neither q nor b is on the right, so the errors of the linear
solves shrink with the residuals. That equation has (q + 2Px/τ, b)ᵀz, in which a solve's error would
swamp the gap. It equals ((x, −y)ᵀKz + (r_x, −r_y)ᵀz)/τ, and Kz is known exactly. So a rough solve
gives a good t, and only the direction that is taken must be accurate.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsessn.cones.interior import Interior
from sparsessn.errors import BreakdownError
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import ScaledProgram
from sparsessn.systems.accuracy import Accuracy, SlackAccuracy
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.operators import SaddleSystem

# The linear solves may leave this share of the residuals, and of the scaled point.
_FORCING = 0.02
# The scaled point's squared error, summed over the cones, may be this many μ in a trial direction.
# The predictor and the radial solve enter a step only through small terms, and may be rougher.
_ROUGH, _ROUGHER = 0.03, 3.0
# Where digits are cheap, they may move the gap by at most this share.
_IN_GAP = 0.1
# A product within this factor of μ counts as centred.
_CENTRED = 2.0
# A direction with this many times the error allowed is not taken at first. The factor is made
# again, with the regularisation that its residual has called for. If that is no better, the
# equations may have no solution, and a path that diverges follows it towards a certificate.
_WORTHLESS = 1e8
# μ starts at 1. Below the cube of the unit roundoff no digit of the point can change any more.
_LEAST_MU = 1e-45
# Once the gap is this share of the objective, r_τ is rounding alone, and τ stays as it is.
_ROUNDING = 1e-13


class State(NamedTuple):
    """A point of the embedding. s leaves out the equalities' rows, where it is 0."""

    x: Array
    y: Array
    s: Array
    tau: float
    kappa: float


class Aim(NamedTuple):
    """Remove `share` of the residuals, with W⁻ᵀds + W·dy = `scaled` and κdτ + τdκ = `product`."""

    share: float
    scaled: Array
    product: float


class Direction(NamedTuple):
    """A solution of the Newton equations, with ds and dy in the cones' scaling."""

    aim: Aim
    rhs: Array
    z: Array
    t: float
    kappa: float
    scaled_s: Array
    scaled_y: Array
    reaches: tuple[float, float]
    """The steps at which (s, τ) and (y, τ, κ) leave their cones."""

    @property
    def reach(self) -> float:
        return min(self.reaches)

    def plus(self, weight: float, other: "Direction", reaches: tuple[float, float]) -> "Direction":
        """The equations are linear, so this is a direction too, and takes no solve."""
        aim = Aim(*_sums(self.aim, weight, other.aim))
        return Direction._make([aim, *_sums(self[1:-1], weight, other[1:-1]), reaches])


def _sums(one: tuple[Any, ...], weight: float, other: tuple[Any, ...]) -> list[Any]:
    return [a + weight * b for a, b in zip(one, other, strict=True)]


class Linearisation:
    """The Newton equations at one state."""

    def __init__(
        self, program: ScaledProgram, interior: Interior, solver: LinearSolver, state: State
    ) -> None:
        blocks, q, b = program
        x, y, s, tau, kappa = self._state = state
        self._first = program.cone.equalities
        self._conic = slice(len(x) + self._first, None)

        Px = blocks.curvature(x)
        r_x, r_y = Px + blocks.A.rdot(y) + tau * q, blocks.A.dot(x) - tau * b
        r_y[self._first :] += s
        self._residual = np.concatenate((r_x, r_y))
        self._r_tau = q.dot(x) + b.dot(y) + x.dot(Px) / tau + kappa
        gap = s.dot(y[self._first :]) + tau * kappa
        self.mu = gap / (interior.degree + 1)

        self._scaling = interior.scaling(s, y[self._first :])
        if not np.isfinite(self._scaling.point.sum()):
            raise BreakdownError("rounding errors have put the barrier method outside a cone")
        if not self.mu > _LEAST_MU:
            raise BreakdownError("the barrier method reached the limits of floating point")
        D = self._scaling.hessian
        self.inverse = solver.set_up(SaddleSystem(blocks, D, 0.0))
        # An error e in an equation moves the gap by xᵀe or yᵀe, so that much is harmless too. Much
        # more spoils the equation for τ.
        # But a certificate is only as good as both residuals are small beside it.
        primal, dual = norm(x), norm(y)
        if kappa > tau:
            primal = dual = primal + dual
        first, second = (
            self.inverse.target(_FORCING * max(norm(r), harmless), _IN_GAP * harmless)
            for r, harmless in ((r_x, gap / (primal + tau)), (r_y, gap / (dual + tau)))
        )
        self._accuracy, self._rougher = (
            SlackAccuracy(len(x), first, second, D, _FORCING**2 * self.mu, energy * self.mu)
            for energy in (_ROUGH, _ROUGHER)
        )

        self._radial_rhs = -self._residual
        self._radial_rhs[self._conic] += 2 * s
        self._radial = self.inverse.estimate(self._radial_rhs, self._rougher)
        self._pivot = self._slope(self._radial_rhs, self._radial) + self._r_tau - 2 * kappa
        if gap < _ROUNDING * tau * (abs(q.dot(x)) + abs(b.dot(y))) and kappa < tau:
            self._pivot = np.inf

    def predictor(self) -> Direction:
        """The step straight for the solution."""
        aim = Aim(1.0, -self._scaling.point, -self._state.tau * self._state.kappa)
        return self._solve(aim, -self._state.s, self._rougher)

    def corrector(self, predictor: Direction, centring: float, length: float = 1.0) -> Direction:
        """Aim at the central path's point for centring·μ, less the predictor's quadratic error.

        The direction is `length` times the way there.
        """
        scaling, (*_, tau, kappa) = self._scaling, self._state
        scaled = scaling.corrected(centring * self.mu, predictor.scaled_s, predictor.scaled_y)
        product = centring * self.mu - tau * (kappa + predictor.t * predictor.kappa)
        aim = Aim(length * (1 - centring), length * scaled, length * product)
        return self._solve(aim, scaling.unscale(aim.scaled))

    def centring(self, centring: float) -> Direction:
        """The same aim with no correction, for where the predictor's error is no guide."""
        scaling, (*_, tau, kappa) = self._scaling, self._state
        scaled = scaling.corrected(centring * self.mu, *np.zeros((2, len(scaling.point))))
        aim = Aim(1 - centring, scaled, centring * self.mu - tau * kappa)
        return self._solve(aim, scaling.unscale(scaled))

    def recentring(self, d: Direction, step: float) -> Direction:
        """What to add to d, to pull back the products that would stray far from μ at this step."""
        scaling, (*_, tau, kappa) = self._scaling, self._state
        mu = self.mu * (1 - step * d.aim.share)

        def pull(a: Array) -> Array:
            return np.maximum(np.clip(a, mu / _CENTRED, mu * _CENTRED) - a, -mu * _CENTRED)

        scaled = scaling.recentred(step * d.scaled_s, step * d.scaled_y, pull)
        product = pull(np.array(tau * (1 + step * d.t) * (kappa + step * d.kappa)))
        return self._solve(Aim(0.0, scaled, float(product)), scaling.unscale(scaled))

    def reaches_of_sum(self, d: Direction, other: Direction, weight: float) -> tuple[float, float]:
        """Those of d + weight·other."""
        t, d_kappa, scaled_s, scaled_y = _sums(d[3:-1], weight, other[3:-1])
        return self._reaches(scaled_s, scaled_y, t, d_kappa)

    def refined(self, d: Direction, *, wary: bool) -> Direction:
        """The direction after a check on the true residual. Only the one taken needs that."""
        z, residual = self.inverse.solve(d.rhs, self._accuracy, d.z, insist=True)
        # The plain norm bounds the error, and takes no product with the cones' operators.
        bound = Accuracy.error(self._accuracy, residual)
        if wary and bound > _WORTHLESS and self._accuracy.error(residual) > _WORTHLESS:
            return d._replace(reaches=(0.0, 0.0))
        absorbed = self._accuracy.absorbed(residual)
        if z is d.z and absorbed is None:
            return d
        return self._complete(d.aim, d.rhs, z, d.t, absorbed)

    def advance(self, d: Direction, primal: float, dual: float) -> State:
        """Without P the two sides may take steps of their own: (y, κ) is rescaled to the new τ.

        Xu, Hung and Ye, "A simplified homogeneous and self-dual linear programming algorithm and
        its implementation".
        """
        x, y, s, tau, kappa = self._state
        growth = 1 + primal * d.t
        rescaling = growth / (1 + dual * d.t)
        return State(
            growth * x + primal * d.z[: len(x)],
            growth * y + rescaling * dual * d.z[len(x) :],
            s + primal * self._scaling.unscale(d.scaled_s),
            growth * tau,
            rescaling * (kappa + dual * d.kappa),
        )

    def _slope(self, rhs: Array, z: Array) -> float:
        """Of r_τ along the solution z."""
        x, y, _, tau, _ = self._state
        n, r = len(x), self._residual
        return float(x.dot(rhs[:n]) - y.dot(rhs[n:]) + r[:n].dot(z[:n]) - r[n:].dot(z[n:])) / tau

    def _solve(self, aim: Aim, c: Array, accuracy: Accuracy | None = None) -> Direction:
        rhs = -aim.share * self._residual
        rhs[self._conic] -= c
        z = self.inverse.estimate(rhs, accuracy or self._accuracy)
        t = aim.share * self._r_tau + aim.product / self._state.tau + self._slope(rhs, z)
        t = float(-t / self._pivot)
        return self._complete(aim, rhs + t * self._radial_rhs, z + t * self._radial, t)

    def _complete(
        self, aim: Aim, rhs: Array, z: Array, t: float, absorbed: Array | None = None
    ) -> Direction:
        scaling, (*_, tau, kappa) = self._scaling, self._state
        scaled_y = scaling.scale(z[self._conic]) + t * scaling.point
        scaled_s = aim.scaled - scaled_y
        if absorbed is not None:
            scaled_s += scaling.scale(absorbed[self._first :])
        d_kappa = aim.product / tau - t * kappa
        # The predictor has scaled_s = −λ − scaled_y, which spares one eigenvalue problem.
        predicting = aim.share == 1 and absorbed is None and aim.product == -tau * kappa
        reaches = (0.0, 0.0)  # A correction is never taken alone.
        if aim.share:
            reaches = self._reaches(scaled_s, scaled_y, t, d_kappa, opposite=predicting)
        return Direction(aim, rhs, z, t, d_kappa, scaled_s, scaled_y, reaches)

    def _reaches(
        self, scaled_s: Array, scaled_y: Array, t: float, d_kappa: float, *, opposite: bool = False
    ) -> tuple[float, float]:
        on_s, on_y = self._scaling.lowest(scaled_s, scaled_y, opposite=opposite)
        lowest = min(on_s, t), min(on_y, t, d_kappa / self._state.kappa)
        primal, dual = (-1 / low if low < 0 else np.inf for low in lowest)
        return primal, dual
