"""sparsessn as the solver of a `CvxpyLayer` in PyTorch.

For each member of a batch, the layer hands over the stored entries of P, of (q, constant) and of
[−A, b], and wants a gradient for each entry back. Our data are linear in those entries, so their
gradients go back through the transposes of the same maps.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.model.validation import truth_value
from sparsessn.sensitivity.derivative import Derivative
from sparsessn.solver import Solver

try:
    from cvxpy.error import SolverError
    from cvxpylayers.interfaces import SolverInterface
except ImportError as error:
    raise ImportError(
        "this needs cvxpylayers 1.2 or later: pip install 'sparsessn[cvxpylayers]'"
    ) from error

from sparsessn.cvxpy import cones_of

__all__ = ["SparseSSN"]

# A solve that stops short is used, with a warning, up to the KKT error that `Derivative` takes.
_INACCURATE = 1e-4
# Data that should agree, such as two sums, do so only to this many roundings of their own type.
_ROUNDINGS = 10


class SparseSSN(SolverInterface):
    """Solves a `cvxpylayers.torch.CvxpyLayer`, and gives its gradients by `Derivative`.

    One `Solver` takes the members of a batch in turn. Each starts from the solution that its place
    had in the last call.

    Parameters
    ----------
    warm_start : bool
        With False, each solve starts cold.
    **options
        Those of `sparsessn.solve`. `layer(..., solver_args={...})` overrides either for one call.
        With parameters in single precision, the default `tol` is 1.2e-6.

    Attributes
    ----------
    results : list of Result
        Of the last call, one for each member of the batch.

    Examples
    --------
    >>> import cvxpy as cp, torch
    >>> from cvxpylayers.torch import CvxpyLayer
    >>> x, target = cp.Variable(2), cp.Parameter(2)
    >>> model = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x >= 0])
    >>> layer = CvxpyLayer(model, [target], [x], solver=SparseSSN())
    >>> given = torch.tensor([2.0, -1.0], requires_grad=True)
    >>> layer(given)[0].sum().backward()
    >>> given.grad.round(decimals=6).abs()
    tensor([1., 0.])
    """

    # Only the layout is SCS's. It is the one in which the layer unpacks a semidefinite multiplier.
    canon_solver = "SCS"
    supports_quad_obj = True

    def __init__(self, *, warm_start: bool = True, **options: Any) -> None:
        Settings.of(options)
        self._warm_start, self._options = truth_value("warm_start", warm_start), options
        self._layers: list[_Layer] = []
        self._tol = Settings.tol
        self.results: list[Result] = []

    def setup(self, ctx: Any) -> None:
        """Take a layer's structure. Several layers may share this object."""
        self._layers.append(_Layer(ctx, self._options))

    def set_params(self, params: list) -> None:
        """Note the precision of the parameters. Their entries arrive in double precision."""
        roundings = (np.finfo(p.dtype).eps for p in params if p.dtype.kind == "f")
        self._tol = max(Settings.tol, _ROUNDINGS * float(max(roundings, default=0.0)))

    def solve_torch_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict, needs_grad: bool
    ) -> tuple[Any, Any, Any]:
        """Return x and y, one row for each member, and what the backward pass needs."""
        layer = next(layer for layer in self._layers if layer.dims is dims)
        options = ({} if "tol" in self._options else {"tol": self._tol}) | solver_args
        warm_start = truth_value("warm_start", options.pop("warm_start", self._warm_start))
        batch = [None] * len(q) if P is None else _array(P), _array(q), _array(A)
        results, derivatives = [], []
        for place, entries in enumerate(zip(*batch, strict=True)):
            # Another thread's call may not come between an update and its solve.
            with layer.solver._turn, _naming(place, len(q)):
                layer.update(*entries)
                results.append(layer.solver.solve(warm_start and layer.start(place), **options))
                self.results = results
                _require_solution(results[-1])
                if needs_grad:
                    # CVXPY's own variables are often not unique. `adjoint` warns if that matters.
                    derivatives.append(layer.solver._derivative())
        layer.last = [*results]
        x = np.array([result.x for result in results])
        y = np.array([result.y for result in results]) @ layer.order
        return q.new_tensor(x), q.new_tensor(y), _Backward(layer, derivatives)

    def derivative_torch_batch(
        self, dprimal: Any, ddual: Any, saved_state: Any
    ) -> tuple[Any, Any, Any]:
        """Return the gradients in the entries of P, q and A."""
        gradients = saved_state(_array(dprimal), _array(ddual))
        dP, dq, dA = (None if part is None else dprimal.new_tensor(part) for part in gradients)
        return dP, dq, dA


class _Layer:
    """One layer's maps from its entries to our data, its solver, and its last solutions."""

    def __init__(self, ctx: Any, options: Mapping[str, Any]) -> None:
        self.dims, n = ctx.cone_dims, ctx.q.shape[0] - 1
        cones = cones_of(self.dims)
        m = sum(cone.size for cone in cones)
        ours = _our_rows(self.dims, m)
        self.order = _selection(ours, np.arange(m), (m, m))
        """From the layer's rows to ours."""
        rows, columns = _places(ctx.reduced_A)
        rows, entries, in_A = ours[rows], np.arange(len(rows)), columns < n
        self.to_b = _selection(rows[~in_A], entries[~in_A], (m, len(entries)))
        A, to_A = _pattern(rows[in_A], columns[in_A], (m, n))
        self.to_A = -to_A @ sp.eye_array(len(entries), format="csr")[in_A]
        rows, columns = _places(ctx.reduced_P)
        P, both = _pattern(np.append(rows, columns), np.append(columns, rows), (n, n))
        self.to_P = (both[:, : len(rows)] + both[:, len(rows) :]) / 2 if P.nnz else None
        blank = ConicProgram(np.zeros(n), A, np.zeros(m), cones, P if P.nnz else None)
        self.solver = Solver(blank, **options)
        self.last: list[Result] = []

    def start(self, place: int) -> Any:
        """The last solution in this place, or False for a cold start."""
        last = self.last
        return last[place] if place < len(last) else False

    def update(self, P: Any, q: Array, A: Array) -> None:
        """Give the solver these entries. A matrix that has not changed keeps its work."""
        solver, changes = self.solver, {}
        for name, to_values, entries in ("A", self.to_A, A), ("P", self.to_P, P):
            if to_values is not None:
                values = to_values @ entries
                if not np.array_equal(values, getattr(solver.problem, name).data):
                    changes[f"{name}_values"] = values
        solver.update(q=q[:-1], b=self.to_b @ A, constant=q[-1], **changes)


class _Backward:
    """The backward pass of one call. Later calls do not disturb it."""

    def __init__(self, layer: _Layer, derivatives: Sequence[Derivative]) -> None:
        self._layer, self._derivatives = layer, derivatives

    def __call__(self, dx: Array, dy: Array) -> tuple[Array | None, Array, Array]:
        layer = self._layer
        members = zip(self._derivatives, dx, dy @ layer.order.T, strict=True)
        adjoints = (derivative.adjoint(dx=u, dy=v) for derivative, u, v in members)
        dq, db, dA, dP = zip(*adjoints, strict=True)
        return (
            None if layer.to_P is None else np.array([d.data for d in dP]) @ layer.to_P,
            np.pad(dq, ((0, 0), (0, 1))),
            np.array([d.data for d in dA]) @ layer.to_A + np.array(db) @ layer.to_b,
        )


@contextmanager
def _naming(place: int, size: int) -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError) as error:
        if size > 1:
            error.args = (f"member {place} of the batch: {error}",)
        raise


def _require_solution(result: Result) -> None:
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt(result.reason)
    if result.status is not Status.SOLVED:
        message = f"sparsessn ended as {result.status}: {result.reason}"
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED) or not (
            result.residuals.error <= _INACCURATE
        ):
            raise SolverError(message)
        warnings.warn(f"the solution is inaccurate; {message}", stacklevel=1)


def _array(tensor: Any) -> Array:
    return np.ascontiguousarray(tensor.detach().cpu().numpy(), dtype=float)


def _places(reduced: Any) -> tuple[Indices, Indices]:
    """The row and the column of each entry that the layer hands over."""
    if reduced.problem_data_index is None:
        return np.arange(0), np.arange(0)
    rows, starts, _ = reduced.problem_data_index
    return np.asarray(rows, dtype=np.intp), np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _our_rows(dims: Any, m: int) -> Indices:
    """Our row for each of the layer's, which lists a matrix's lower triangle by columns."""
    rows, start = np.arange(m), dims.zero + dims.nonneg + sum(dims.soc)
    for order in dims.psd:
        i, j = np.triu_indices(order)
        rows[start : start + len(i)] = start + j * (j + 1) // 2 + i
        start += len(i)
    return rows


def _selection(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Sparse:
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _pattern(rows: Indices, columns: Indices, shape: tuple[int, int]) -> tuple[Sparse, Sparse]:
    """A matrix with ones in these places, and the map from their entries to its stored ones."""
    places, stored = np.unique(rows * shape[1] + columns, return_inverse=True)
    ones = _selection(*np.divmod(places, shape[1]), shape)
    return ones, _selection(stored, np.arange(len(rows)), (len(places), len(rows)))
