"""The caller's problem, in the form that the transforms and the judge work on."""

import math

import numpy as np
import scipy.sparse as sp

from sparsessn.caching import cached_property
from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import ExplicitMap, LinearMap, SparseMap
from sparsessn.linalg.operators.composite import data_map
from sparsessn.linalg.types import Array, Matrix
from sparsessn.linalg.vectors import largest
from sparsessn.model.automorphisms import Automorphisms
from sparsessn.model.program import ConicProgram

# Up to this order of the Newton system, dense arrays are faster than any sparse set-up.
_SMALL = 130
# What is worked out from A and the cones alone, when it is first needed.
_OF_A = {"automorphisms", "A_size", "column_noise"}


class Original:
    """The caller's problem as a minimisation, ready for products and checks."""

    def __init__(self, problem: ConicProgram, like: "Original | None" = None) -> None:
        """`like` is an earlier problem whose work is reused, as far as its data are the same."""
        self.problem = problem
        self.sign = -1.0 if problem.maximize else 1.0
        same_cones = like is not None and like.problem.cones == problem.cones
        self.form: StandardForm = like.form if like and same_cones else StandardForm(problem.cones)
        self.small = sum(problem.A.shape) <= _SMALL
        like = like if like and like.small == self.small else None
        self.A: LinearMap
        self.P: LinearMap | None
        if like and like.problem.A is problem.A and same_cones:
            self.A = like.A
            vars(self).update({name: vars(like)[name] for name in _OF_A & vars(like).keys()})
        else:
            alike = like.A.like(problem.A) if like and isinstance(like.A, SparseMap) else None
            self.A = alike or data_map("A", _without_zeros(problem.A), small=self.small)
        if like and like.problem.P is problem.P:
            self.P = like.P
        else:
            P = _without_zeros(
                -problem.P if problem.maximize and problem.P is not None else problem.P
            )
            absent = P is None or (sp.issparse(P) and not P.nnz)
            self.P = None if absent else data_map("P", P, small=self.small, symmetric=True)
        self.q = self.sign * problem.q
        self.unlimited = np.flatnonzero(np.isinf(problem.b))
        self.b = problem.b.copy()
        self.b[self.unlimited] = 0.0
        self.b_size, self.q_size = largest(self.b), largest(self.q)
        self.no_objective = self.P is None and not self.q_size

    @cached_property
    def automorphisms(self) -> Automorphisms:
        return Automorphisms(self.form, self.A)

    def row_name(self, row: int) -> str:
        names = self.problem.constraint_names
        return names[row] if names else f"row {row}"

    def curvature(self, x: Array) -> Array:
        """Px."""
        return np.zeros(len(x)) if self.P is None else self.P.dot(x)

    def image(self, x: Array) -> Array:
        """Ax on the rows that constrain something."""
        image = self.A.dot(x)
        image[self.unlimited] = 0.0
        return image

    @cached_property
    def A_size(self) -> float:
        return math.sqrt(largest(self.A.squares.dot(np.ones(self.A.shape[1]))))

    @cached_property
    def column_noise(self) -> Array | float:
        """The rounding in each entry of Aᵀy, in roundoffs of the 2-norm of its terms."""
        A, m = self.A, self.A.shape[0]
        heights = A.mapped(np.sign).squares.rdot(np.ones(m)) if isinstance(A, ExplicitMap) else 1.0
        return np.sqrt(heights)

    @cached_property
    def P_size(self) -> float:
        return 0.0 if self.P is None else largest(self.P.diagonal)


def _without_zeros(matrix: Matrix) -> Matrix:
    """An update by values keeps the place of a zero, which the transforms must not divide by."""
    if sp.issparse(matrix) and not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix
