"""A nonlinear program as the methods see it: a `Program` over standard cones.

The rows are (g(x), the entries of x in C), taken to standard form and multiplied by one factor
for each cone. The objective is divided by `force`. x itself is not scaled.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import DenseMap, LinearMap, as_map
from sparsessn.linalg.types import Array, Matrix
from sparsessn.linalg.vectors import largest
from sparsessn.model.nonlinear.callbacks import Callbacks, DomainError, Evaluation
from sparsessn.model.nonlinear.program import NonlinearProgram, size_of
from sparsessn.model.scaled import Blocks, Line, Point, Program

# Up to this order of the Newton system every matrix is written out, even from products; and up to
# the second, if the callbacks return dense arrays.
_SMALL, _DENSE = 200, 3000
# The objective and a row are scaled down by no more than this, since they may be flat near the
# solution. The limits differ because a growing penalty can make up only for rows that are too weak.
_MOST_FORCE, _MOST_ROW = 1e4, 1e9
# A function counts as small only if it is so at this relative distance from the start too.
_PROBE = 0.1


class ScaledNonlinear:
    """The program. It keeps the caller's units until `equilibrate` is called."""

    convex = False

    def __init__(self, problem: NonlinearProgram, x: Array, place: str) -> None:
        """x is a point of the domain, which an error message calls `place`."""
        self.callbacks = callbacks = Callbacks(problem)
        self.form = StandardForm((*problem.cones, *problem.variable_cones))
        self.cone = self.form.product
        self.held = size_of(problem.variable_cones)
        """The number of entries of x that lie in C."""
        self.force, self.rows = 1.0, np.ones(self.cone.size)
        self._last = at = callbacks.require(x, place)
        self._point: Point | None = None

        matrices = at.jacobian, callbacks.hessian(at, np.ones(callbacks.m))
        order = callbacks.n + self.cone.size
        arrays = all(isinstance(matrix, np.ndarray) for matrix in matrices)
        self.small = order <= _SMALL
        """Whether a step costs little more than the interpreter's own time."""
        self._dense = self.small or (arrays and order <= _DENSE)

    def equilibrate(self, x: Array, *, limited: bool = True) -> None:
        """Choose the factors so that gradients are about 1 at x, within limits if `limited`."""
        steepness = sizes = self._sizes(self.evaluate(x))
        try:
            sizes = np.maximum(sizes, self._sizes(self.evaluate(self.nearby(x))))
        except DomainError:
            sizes = np.ones(len(sizes))
        most = np.append(_MOST_FORCE, np.full(self.cone.size, _MOST_ROW)) if limited else np.inf
        sizes = np.where(steepness >= 1, steepness.clip(max=most), sizes.clip(max=1.0))
        sizes[sizes == 0] = 1.0
        self.force, self.rows, self._point = float(sizes[0]), 1 / sizes[1:], None
        self.rows[self.form.order >= self.callbacks.m] = 1.0

    def nearby(self, x: Array) -> Array:
        """A point of C with no special structure, which may lie outside the domain."""
        nudge = _PROBE * (1 + np.abs(x)) * np.random.default_rng(0).uniform(0.5, 1, len(x))
        return self.within_c(x + nudge)

    def _sizes(self, at: Evaluation) -> Array:
        """The largest entry of ∇f, then the norm of each cone's mean row."""
        squares = self.standard_jacobian(at).squares.dot(np.ones(len(at.x)))
        return np.concatenate(([largest(at.gradient)], np.sqrt(self.cone.mean(squares))))

    def within_c(self, x: Array) -> Array:
        """x with its held entries moved into C."""
        s = self.form.slack(np.concatenate((np.zeros(self.callbacks.m), x[: self.held])))
        return np.concatenate((self.variables(s + self.cone.linearise(-s)[0]), x[self.held :]))

    def variables(self, s: Array) -> Array:
        """The held entries of x, from their rows of a standard slack."""
        return self.form.callers_multiplier(s / self.form.weights**2)[self.callbacks.m :]

    def callers_multiplier(self, y: Array) -> Array:
        return self.form.callers_multiplier(self.force * self.rows * y)

    def scaled_multiplier(self, y: Array) -> Array:
        return self.form.multiplier(y) / (self.force * self.rows)

    def evaluate(self, x: Array) -> Evaluation:
        """In the caller's units. The last point is remembered."""
        if not np.array_equal(x, self._last.x):
            self._last, self._point = self.callbacks.evaluate(x), None
        return self._last

    def slack(self, at: Evaluation) -> Array:
        """All the rows, in the caller's order and units."""
        return np.concatenate((at.constraint, at.x[: self.held]))

    def standard_jacobian(self, at: Evaluation) -> LinearMap:
        """The derivative of the rows in standard form, with no factors."""
        matrix, form, n = at.jacobian, self.form, len(at.x)
        if self._dense:
            matrix = np.vstack((_written_out(matrix), np.eye(self.held, n)))
        elif self.held:
            matrix = _above_identity(matrix, self.held)
        if len(form.rotations):
            matrix = _rotated(form.rotation(), matrix)
        ordered = as_map(matrix, small=self._dense).select(form.order)
        return ordered.scaled(form.weights, np.ones(n))

    def at(self, x: Array) -> Point:
        try:
            at = self.evaluate(x)
        except DomainError:
            nowhere = as_map(sp.csr_array((self.cone.size, len(x))))
            return Point(x, np.nan, np.full(len(x), np.nan), np.zeros(self.cone.size), nowhere)
        if self._point is None:
            A = self.standard_jacobian(at).scaled(-self.rows, np.ones(len(x)))
            constraint = self.rows * self.form.slack(self.slack(at))
            self._point = Point(
                at.x, at.value / self.force, at.gradient / self.force, constraint, A
            )
        return self._point

    def along(self, point: Point, dx: Array) -> Line:
        return evaluated_line(self, point, dx)

    def linearised(self, point: Point, y: Array, *, objective: bool = True) -> Blocks:
        """Without the `objective`, the Hessian is that of −⟨y, g⟩ alone."""
        at, multiplier = self.evaluate(point.x), self.callers_multiplier(y)[: self.callbacks.m]
        hessian = self.callbacks.hessian(at, multiplier)
        if not objective:
            hessian = hessian - self.callbacks.hessian(at, 0 * multiplier)
        hessian = hessian / self.force
        if not self._dense:
            return Blocks(as_map(hessian, symmetric=True), point.A, self.cone)
        array = _written_out(hessian)
        return Blocks(DenseMap((array + array.T) / 2), point.A, self.cone)


def evaluated_line(program: Program, point: Point, dx: Array) -> Line:
    """`Program.along` for a program that has to be evaluated anew at each step."""

    def line(t: float) -> tuple[Point, Array]:
        there = program.at(point.x + t * dx)
        return there, there.A.dot(dx)

    return line


def _written_out(matrix: Matrix) -> Array:
    if isinstance(matrix, LinearOperator):
        return np.column_stack([matrix @ unit for unit in np.eye(matrix.shape[1])])
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _above_identity(matrix: Matrix, rows: int) -> Matrix:
    """The matrix with the first rows of the identity below it."""
    m, n = matrix.shape
    identity = sp.eye_array(rows, n, format="csr")
    if not isinstance(matrix, LinearOperator):
        return sp.vstack((sp.csr_array(matrix), identity), format="csr")
    return LinearOperator(
        (m + rows, n),
        lambda x: np.concatenate((matrix @ x, x[:rows])),
        lambda y: matrix.T @ y[:m] + identity.T @ y[m:],
        dtype=float,
    )


def _rotated(rotation: Matrix, matrix: Matrix) -> Matrix:
    if isinstance(matrix, LinearOperator):
        return aslinearoperator(rotation) @ matrix
    product = rotation @ matrix
    return product.sorted_indices() if sp.issparse(product) else product
