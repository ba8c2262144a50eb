"""Operators for the tests, each made from a matrix that it does not show."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn import block_operator


class Opaque(LinearOperator):
    """It has only its products, and counts them."""

    def __init__(self, matrix):
        super().__init__(float, matrix.shape)
        self._matrix, self.products = sp.csr_array(matrix), 0

    def _matvec(self, x):
        self.products += 1
        return self._matrix @ x

    def _rmatvec(self, y):
        self.products += 1
        return self._matrix.T @ y


class Helpful(Opaque):
    """It offers all that an operator can."""

    def __init__(self, matrix):
        super().__init__(matrix)
        self.nnz, self.cuts = self._matrix.nnz, []

    def squared(self):
        return Opaque(self._matrix.power(2))

    def diagonal(self):
        return self._matrix.diagonal()

    def submatrix(self, rows, columns):
        self.cuts.append(Helpful(self._matrix[rows][:, columns]))
        return self.cuts[-1]


def hiding(matrix, rows, columns, kind=Opaque):
    """The matrix with the block between those two pairs of indices as an operator."""
    M, (m, n) = sp.csr_array(matrix), matrix.shape
    heights, widths = (np.unique([0, *ends, size]) for ends, size in ((rows, m), (columns, n)))
    blocks = [
        [M[top:bottom, left:right] for left, right in pairwise(widths)]
        for top, bottom in pairwise(heights)
    ]
    i, j = int(rows[0] > 0), int(columns[0] > 0)
    blocks[i][j] = kind(blocks[i][j])
    return block_operator(blocks)


def with_entries(problem):
    """The same problem with matrices."""
    n = len(problem.q)
    P = None if problem.P is None else sp.csr_array(problem.P @ np.eye(n))
    return replace(problem, A=sp.csr_array(problem.A @ np.eye(n)), P=P)
