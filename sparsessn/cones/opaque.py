"""A cone known only by its projection and the product with its Jacobian."""

from collections.abc import Callable

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.batch import Batch
from sparsessn.cones.spectral import Coupling, Function, Spectral
from sparsessn.linalg.memory import require_memory
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import largest

# Square arrays held at once while a Jacobian is written out and diagonalised.
_COPIES = 6


class OpaqueBatch(Batch):
    """One cone with no Jordan algebra. `linearise_dual` projects onto its dual."""

    count = 1

    def __init__(self, size: int, linearise_dual: Callable[[Array], tuple[Array, Apply]]) -> None:
        self.size = size
        self._linearise_dual = linearise_dual

    def linearise(self, v: Array) -> tuple[Array, Spectral]:
        projection, apply = self._linearise_dual(v)
        return projection, _Mapped(_Jacobian(self.size, apply), lambda values: values)

    def violation(self, s: Array) -> float:
        return largest(self._linearise_dual(-s)[0])

    def dual_violation(self, y: Array) -> float:
        return largest(self._linearise_dual(y)[0] - y)


class _Jacobian:
    """An operator with its spectrum in [0, 1], diagonalised only if that is asked for."""

    def __init__(self, size: int, apply: Apply) -> None:
        self.size = size
        self.apply = apply

    @cached_property
    def eigenpairs(self) -> tuple[Array, Array]:
        task = f"a Newton step, which takes a cone of {self.size:,} rows as one dense block,"
        require_memory(_COPIES * self.size**2, task)
        matrix = np.array([self.apply(unit) for unit in np.eye(self.size)])
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        return np.clip(values, 0.0, 1.0), vectors


class _Mapped(Spectral):
    """A function of a Jacobian. An affine one, all that CG needs, stays matrix-free."""

    def __init__(self, jacobian: _Jacobian, function: Function) -> None:
        self._jacobian = jacobian
        self._function = function

    @cached_property
    def _affine(self) -> tuple[float, float] | None:
        """Intercept and slope, if the function is affine on [0, 1]."""
        nodes = np.linspace(0.0, 1.0, 5)
        values = self._function(nodes)
        intercept, slope = values[0], values[-1] - values[0]
        straight = largest(intercept + slope * nodes - values) <= 1e-14 * largest(values)
        return (intercept, slope) if straight else None

    @cached_property
    def _matrix(self) -> Array:
        values, vectors = self._jacobian.eigenpairs
        return (vectors * self._function(values)) @ vectors.T

    def apply(self, v: Array) -> Array:
        if self._affine is None:
            values, vectors = self._jacobian.eigenpairs
            return vectors @ (self._function(values) * (v @ vectors))
        intercept, slope = self._affine
        return intercept * v + slope * self._jacobian.apply(v.astype(float, copy=False))

    def map(self, function: Function) -> Spectral:
        return _Mapped(self._jacobian, lambda values: function(self._function(values)))

    def shift(self, diagonal: Array) -> Spectral:
        return self.map(lambda values: values + diagonal[0])

    def diagonal(self) -> Array:
        return self._function(np.full(self._jacobian.size, 0.5))

    def entries(self) -> Array:
        return self._matrix[np.triu_indices(self._jacobian.size)]

    def gram(self, block: int, B: Coupling) -> Array:
        return B.matrix @ (B.matrix @ self._matrix).T
