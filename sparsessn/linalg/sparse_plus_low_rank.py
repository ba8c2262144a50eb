"""A symmetric matrix S + FFᵀ that is never formed."""

from typing import Any, Self

import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from sparsessn.linalg.blas import gram
from sparsessn.linalg.memory import require_memory
from sparsessn.linalg.types import Array, Indices, Matrix


class SparsePlusLowRank(LinearOperator):
    """The operator `sparse + factor @ factor.T`, with a symmetric `sparse`.

    Both parts are CSR arrays, since each column of the factor may live on a few rows only.

    Examples
    --------
    >>> X = SparsePlusLowRank(sp.eye_array(2), [[1.0], [2.0]])
    >>> X @ [1.0, 0.0], X.diagonal()
    (array([2., 2.]), array([2., 5.]))
    """

    def __init__(self, sparse: Matrix, factor: Matrix) -> None:
        self.sparse, self.factor = sp.csr_array(sparse), sp.csr_array(factor)
        super().__init__(float, self.sparse.shape)

    def __getstate__(self) -> dict[str, Any]:
        # SciPy's own state differs between its versions, so a pickle relies on none of it.
        return {"sparse": self.sparse, "factor": self.factor}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SparsePlusLowRank.__init__(self, state["sparse"], state["factor"])

    def diagonal(self) -> Array:
        """The diagonal, as a vector."""
        return self.sparse.diagonal() + self.factor.power(2).sum(axis=1)

    def submatrix(self, indices: Indices) -> Self:
        """The operator on the rows and columns with these positions."""
        return type(self)(self.sparse[indices][:, indices], self.factor[indices])

    def toarray(self) -> Array:
        """The dense matrix, or an `InputError` if it would not fit in memory."""
        order = self.shape[0]
        require_memory(2 * order**2, f"a dense matrix of order {order:,}")
        dense = gram(self.factor.toarray()) + self.sparse.toarray()
        dense.flat[:: order + 1] = self.diagonal()
        return dense

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return self.toarray().astype(dtype or float, copy=False)

    def _matmat(self, block: Array) -> Array:
        return self.sparse @ block + self.factor @ (self.factor.T @ block)

    def _adjoint(self) -> Self:
        return self

    _transpose = _adjoint
