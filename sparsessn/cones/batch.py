"""What the methods need from cones: batches of one family, handled in whole-array operations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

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


class NesterovTodd(ABC):
    """The scaling W with W y = W⁻ᵀs = λ, for s and y inside a symmetric cone.

    Nesterov and Todd, "Primal-dual interior-point methods for self-scaled cones".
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
    def divide(self, v: Array) -> Array:
        """The u with λ ∘ u = v."""

    @abstractmethod
    def extremes(self, v: Array) -> tuple[float, float]:
        """The least and greatest t for which v − tλ is singular in some cone."""


class SymmetricBatch(Batch):
    """Cones of squares of a Euclidean Jordan algebra. They are their own duals."""

    degree: int
    """⟨e, e⟩ for the identity e."""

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
    def nesterov_todd(self, s: Array, y: Array) -> NesterovTodd:
        """The scaling of two interior points."""

    def function(self, v: Array, f: Function) -> Array:
        """`lowner` with no derivative."""
        return self.lowner(v, f, np.add)[0]

    def linearise(self, v: Array) -> tuple[Array, Spectral]:
        return self.lowner(v, _positive_part, _slope_of_positive_part)

    def violation(self, s: Array) -> float:
        return max(-self.least_eigenvalue(s), 0.0) + 0.0  # Never −0.


def _positive_part(a: Array) -> Array:
    return np.maximum(a, 0.0)


def _slope_of_positive_part(a: Array, b: Array) -> Array:
    # At the kink ½ is the middle of the Clarke Jacobian, and keeps Newton's matrix regular.
    total = np.abs(a) + np.abs(b)
    rise = np.maximum(a, 0.0) + np.maximum(b, 0.0)
    return np.divide(rise, total, out=np.full_like(total, 0.5), where=total > 0)
