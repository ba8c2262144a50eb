"""One operator of the caller's: its checked products, and what can be learnt of its entries.

Beyond `matvec` and `rmatvec` it may offer any of

    squared()                   the operator with each entry squared
    diagonal()                  as a vector
    submatrix(rows, columns)    an operator with cheaper products, from two sorted index arrays
    nnz                         the cost of a product, in stored entries
"""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.errors import InputError
from sparsessn.linalg.operators.probing import probed_squares
from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import largest

# Random products behind the norms, which are found once, and behind any other sum of squares.
_NORM_PROBES, _PROBES = 32, 8
# Weights within this factor of each other are taken as equal: probing would not do better.
_EVEN = 2.0
# The guess at a product's cost, for each row and column. An FFT or a thin sparse matrix has this.
_OPERATIONS = 10.0
# From a larger vector than this, a product that is not finite may be an honest overflow.
_MODERATE = 1e30


class Block:
    """A matrix K. Each method that takes `transposed` then works on Kᵀ."""

    def __init__(self, name: str, operator: Any, *, symmetric: bool = False) -> None:
        """`name` is for messages. One that is `symmetric` needs no `rmatvec`."""
        self.name, self.operator, self.symmetric = name, operator, symmetric
        self.shape: tuple[int, int] = tuple(map(int, operator.shape))  # type: ignore[assignment]
        nnz = getattr(operator, "nnz", None)
        self.operations = float(nnz) if isinstance(nnz, Real) else _OPERATIONS * sum(self.shape)
        self._norms: dict[bool, Array] = {}

    def product(self, v: Array, transposed: bool = False) -> Array:
        """Kv. The operator may overwrite v, and may reuse the array that it returns."""
        method = "rmatvec" if transposed and not self.symmetric else "matvec"
        size, top = self.shape[transposed], largest(v)
        if not top:
            return np.zeros(size)
        try:
            image = np.asarray(getattr(self.operator, method)(v.astype(float, copy=False)))
        except ValueError as error:
            if "cannot reshape" not in str(error):  # As SciPy and PyLops report a wrong shape.
                raise
            raise self._fault(method, f"must return {size} entries ({error})") from error
        if image.size != size:
            raise self._fault(method, f"must return {size} entries, not shape {image.shape}")
        if image.dtype.kind not in "biuf":
            raise self._fault(method, f"must return real numbers, not {image.dtype}")
        image = image.ravel().astype(float, copy=False)
        if top < _MODERATE and not np.isfinite(image).all():
            index = int(np.isfinite(image).argmin())
            raise self._fault(method, f"returned {image[index]} in entry {index}")
        return image

    def _fault(self, method: str, words: str) -> InputError:
        return InputError(f"the {method} of {self.name} {words}")

    def offers(self, method: str) -> bool:
        return callable(getattr(self.operator, method, None))

    def _offered(self, method: str, shape: tuple[int, int], *arguments: Any) -> "Block":
        operator = getattr(self.operator, method)(*arguments)
        if tuple(getattr(operator, "shape", ())) != shape or not hasattr(operator, "matvec"):
            raise self._fault(f"{method}()", f"must return an operator of shape {shape}")
        symmetric = self.symmetric and (not arguments or np.array_equal(*arguments))
        return Block(f"the {method}() of {self.name}", operator, symmetric=symmetric)

    def submatrix(self, rows: Indices, columns: Indices) -> "Block":
        """Only if it `offers` that."""
        return self._offered("submatrix", (len(rows), len(columns)), rows, columns)

    @cached_property
    def _squared(self) -> "Block | None":
        return self._offered("squared", self.shape) if self.offers("squared") else None

    def _sums(self, weights: Array, transposed: bool, guess: Array, probes: int) -> Array:
        if self._squared:
            return np.abs(self._squared.product(weights, transposed))  # An FFT leaves noise.
        return probed_squares(partial(self.product, transposed=transposed), weights, guess, probes)

    def norms(self, transposed: bool = False) -> Array:
        """The rows' squared norms."""
        transposed = transposed and not self.symmetric
        if transposed not in self._norms:
            weights, guess = (np.ones(self.shape[k]) for k in (not transposed, transposed))
            self._norms[transposed] = self._sums(weights, transposed, guess, _NORM_PROBES)
        return self._norms[transposed]

    def rough_squares(self, weights: Array, transposed: bool = False) -> Array:
        """`squares` at no cost, with K ∘ K taken to have rank one."""
        other = self.norms(not transposed)
        return self.norms(transposed) * (other.dot(weights) / (other.sum() or 1.0))

    def squares(self, weights: Array, transposed: bool = False) -> Array:
        """(K ∘ K)·weights, for weights that are not negative."""
        guess = self.rough_squares(weights, transposed)
        if not weights.max(initial=0) > _EVEN * weights.min(initial=np.inf):
            return guess
        return self._sums(weights, transposed, guess, _PROBES)

    @cached_property
    def diagonal(self) -> Array:
        """Of a semidefinite K. Its rows' norms bound it, and are far steadier than z ∘ Kz."""
        if not self.offers("diagonal"):
            z = np.random.default_rng(0).standard_normal(self.shape[0])
            return np.copysign(np.sqrt(self.norms()), z.dot(self.product(z.copy())))
        diagonal = np.array(self.operator.diagonal(), dtype=float)
        if diagonal.shape != self.shape[:1] or not np.isfinite(diagonal).all():
            raise self._fault("diagonal()", f"must return {self.shape[0]} finite numbers")
        return diagonal
