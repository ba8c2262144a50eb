"""What the methods need from cones: batches of one family, handled in whole-array operations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.spectral import Function, Spectral
from sparsessn.linalg.types import Array, Indices

# The interpreter's share of one product with a batch's operator, in operations.
_CALLS = 8000

DividedDifference = Callable[[Array, Array], Array]
"""(a, b) ↦ (f(a) − f(b))/(a − b), which is f′(a) where a = b."""


class Form(Enum):
    """How a batch's blocks enter a matrix that is to be factored."""

    EXPLICIT = auto()
    """Entry by entry."""
    RANK_TWO = auto()
    """As a diagonal and two outer products."""
    OPAQUE = auto()
    """Only through `Spectral.gram`. Each block's rows are consecutive."""


class Batch(ABC):
    """A product K of cones of one family, on `size` consecutive rows."""

    size: int
    count: int
    heads = 0
    """The first rows, one for each cone, on which `Spectral.plus_heads` can add to the diagonal."""

    @property
    def operations(self) -> float:
        """The cost of a product with one of its operators, in entries of a sparse product."""
        return self.size + _CALLS

    @abstractmethod
    def linearise(self, v: Array) -> tuple[Array, Spectral]:
        """The projection of v onto the dual cone K*, and an element of its Clarke Jacobian."""

    def project(self, v: Array) -> Array:
        """`linearise` with no Jacobian."""
        return self.linearise(v)[0]

    @abstractmethod
    def violation(self, s: Array) -> float:
        """How far s is from K; 0 inside it."""

    def dual_violation(self, y: Array) -> float:
        """How far y is from K*."""
        return self.violation(y)

    def owners(self) -> Indices:
        """For each row, the number of its cone."""
        return np.repeat(np.arange(self.count), self.size // self.count)

    def congruence(self) -> tuple[Indices, Indices] | None:
        """Rows a and b for each row, such that scaling it by √(d[a]·d[b]) keeps the cone for any d.

        None if only one factor for each whole cone is known to do that.
        """
        return None

    def automorphism(self) -> tuple[Array, bool] | None:
        """Exponents α, with a column for each cone, and whether there is a shear.

        Its rows lie entry by entry, and it is kept by scaling the first len(α) by any d and the
        others by ∏ dᵢ^αᵢ. With a shear, the last row must then gain log(d₂/d₁) times the first.
        """
        return None

    def lifting(self) -> "Lifting | None":
        """Simpler cones that can stand for these, if there are any."""
        return None

    def take(self, cones: Indices) -> "Batch":
        """Some of the cones, but not all. Their rows keep their order."""
        raise NotImplementedError

    def pattern(self) -> tuple[Indices, Indices]:
        """Rows and columns of the upper triangles of the diagonal blocks."""
        dim = self.size // self.count
        rows, columns = np.triu_indices(dim)
        starts = np.arange(0, self.size, dim)[:, None]
        return (starts + rows).ravel(), (starts + columns).ravel()

    def form(self, widest: int) -> Form:
        """The form to use when only blocks of at most `widest` rows should be written out."""
        return Form.EXPLICIT if self.size <= widest * self.count else Form.OPAQUE


class Lifting(ABC):
    """s is in a batch just if (s, t)[sources] is in `batches`, for a t of length `variables`."""

    batches: list[Batch]
    sources: Indices
    variables: int

    @abstractmethod
    def forward(self, s: Array, y: Array) -> tuple[Array, Array]:
        """The t that goes with a slack, and the multipliers of `batches` that go with y."""


class ConeScaling(ABC):
    """A map W with W y = W⁻ᵀs = λ, for s inside a cone and y inside its dual.

    The directions ds and dy that the last three methods take are scaled: W⁻ᵀds and W dy.
    """

    point: Array
    """λ."""
    hessian: Spectral
    """WᵀW, which takes y to s."""

    @abstractmethod
    def scale(self, dy: Array) -> Array:
        """W dy."""

    @abstractmethod
    def unscale(self, v: Array) -> Array:
        """Wᵀv."""

    @abstractmethod
    def corrected(self, mu: float, ds: Array, dy: Array) -> Array:
        """The ds + dy that aims at the central path at μ, less this predictor's quadratic error."""

    @abstractmethod
    def recentred(self, ds: Array, dy: Array, pull: Function) -> Array:
        """What to add to ds + dy, to change each product after this step by `pull` of it."""

    @abstractmethod
    def lowest(self, ds: Array, dy: Array, *, opposite: bool) -> tuple[float, float]:
        """−1/t for the steps t at which s and y leave their cones. If `opposite`, ds + dy = −λ."""


class BarrierBatch(Batch):
    """Cones with a logarithmically homogeneous barrier, which the barrier method can take."""

    degree: int
    """⟨s, y⟩/μ on the central path."""

    @abstractmethod
    def centre(self) -> Array:
        """The s = y that lies on the central path at μ = 1."""

    @abstractmethod
    def centred(self, v: Array, mu: float) -> tuple[Array, Array]:
        """s and y with y − s = v, on or near the central path at μ."""

    @abstractmethod
    def barrier(self, s: Array) -> tuple[float, Array]:
        """Φ(s) up to a constant, and the y = −∇Φ(s) that is central beside s at μ = 1."""

    @abstractmethod
    def scaling(self, s: Array, y: Array) -> ConeScaling: ...

    @abstractmethod
    def undecided(self, s: Array, y: Array, bound: float) -> float:
        """The number of pairs that are not yet complementary by a margin of `bound`."""


class NesterovTodd(ConeScaling):
    """The scaling of a symmetric cone, in which products are those of its Jordan algebra.

    Nesterov and Todd, "Primal-dual interior-point methods for self-scaled cones".
    """

    _batch: "SymmetricBatch"

    def corrected(self, mu: float, ds: Array, dy: Array) -> Array:
        return self.divide(mu * self._batch.centre() - self._batch.multiply(ds, dy)) - self.point

    def recentred(self, ds: Array, dy: Array, pull: Function) -> Array:
        products = self._batch.multiply(self.point + ds, self.point + dy)
        return self.divide(self._batch.function(products, pull))

    def lowest(self, ds: Array, dy: Array, *, opposite: bool) -> tuple[float, float]:
        low, high = self.extremes(dy)
        return -1 - high if opposite else self.extremes(ds)[0], low

    @abstractmethod
    def divide(self, v: Array) -> Array:
        """The u with λ ∘ u = v."""

    @abstractmethod
    def extremes(self, v: Array) -> tuple[float, float]:
        """The least and greatest t for which v − tλ is singular in some cone."""


class SymmetricBatch(BarrierBatch):
    """Cones of squares of a Euclidean Jordan algebra. They are their own duals."""

    @abstractmethod
    def identity(self) -> Array:
        """The unit e of the Jordan product."""

    @abstractmethod
    def multiply(self, u: Array, v: Array) -> Array:
        """The Jordan product u ∘ v."""

    @abstractmethod
    def least_eigenvalue(self, v: Array) -> float:
        """The least eigenvalue over all the cones."""

    @abstractmethod
    def lowner(self, v: Array, f: Function, slope: DividedDifference) -> tuple[Array, Spectral]:
        """The element with v's frame and f of its eigenvalues, and the derivative of that map."""

    @abstractmethod
    def scaling(self, s: Array, y: Array) -> NesterovTodd: ...

    def centre(self) -> Array:
        return self._identity

    @cached_property
    def _identity(self) -> Array:
        return self.identity()

    def centred(self, v: Array, mu: float) -> tuple[Array, Array]:
        smooth = partial(smoothed_positive_part, mu=mu)
        return self.function(-v, smooth), self.function(v, smooth)

    def barrier(self, s: Array) -> tuple[float, Array]:
        return -float(self.centre().dot(self.function(s, np.log))), self.function(s, np.reciprocal)

    def undecided(self, s: Array, y: Array, bound: float) -> float:
        return float(self.centre().dot(self.function(y - s, lambda a: 1.0 * (np.abs(a) < bound))))

    def function(self, v: Array, f: Function) -> Array:
        """`lowner` with no derivative."""
        return self.lowner(v, f, np.add)[0]

    def linearise(self, v: Array) -> tuple[Array, Spectral]:
        return self.lowner(v, _positive_part, _slope_of_positive_part)

    def violation(self, s: Array) -> float:
        return max(-self.least_eigenvalue(s), 0.0) + 0.0  # Never −0.


def smoothed_positive_part(a: Array, mu: float) -> Array:
    """(a + √(a² + 4μ))/2, whose product with its value at −a is μ."""
    larger = (np.abs(a) + np.sqrt(a * a + 4 * mu)) / 2
    return np.where(a >= 0, larger, mu / larger)


def _positive_part(a: Array) -> Array:
    return np.maximum(a, 0.0)


def _slope_of_positive_part(a: Array, b: Array) -> Array:
    # At the kink ½ is the middle of the Clarke Jacobian, and keeps Newton's matrix regular.
    total = np.abs(a) + np.abs(b)
    rise = np.maximum(a, 0.0) + np.maximum(b, 0.0)
    return np.divide(rise, total, out=np.full_like(total, 0.5), where=total > 0)
