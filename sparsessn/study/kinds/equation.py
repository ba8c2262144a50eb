"""Projection equations as a kind of problem.

The check projects nothing. By Moreau's theorem y is the projection of x exactly if y ∈ K,
y − x ∈ K* and the two are orthogonal. Those errors are relative to x, and y + Tx − b to b.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.applications import solve_projection_equation
from sparsessn.generators.equations import ProjectionEquation
from sparsessn.linalg.types import Array
from sparsessn.model.settings import LINEAR_SOLVERS
from sparsessn.study.kinds.conic import read_result
from sparsessn.study.kinds.conic_check import violation
from sparsessn.study.kinds.kind import Checked, Kind, Sizes


def check(problem: ProjectionEquation, claim: str, x: Array, y: Array) -> Checked:
    """Measure how far x is from a solution. The objective is the residual's 2-norm."""
    residual, length = y + problem.T @ x - problem.b, np.linalg.norm(x) or 1.0
    errors = [
        np.abs(residual).max() / (np.abs(problem.b).max() or 1.0),
        violation(problem.cones, y, dual=False) / length,
        violation(problem.cones, y - x, dual=True) / length,
        abs(y @ (y - x)) / length**2,
    ]
    return Checked(
        float(np.nan_to_num(np.max(errors), nan=np.inf)), float(np.linalg.norm(residual))
    )


def _sizes(problem: ProjectionEquation) -> Sizes:
    stored = None if isinstance(problem.T, LinearOperator) else int(problem.T.size)
    return Sizes(len(problem.b), len(problem.b), stored)


EQUATION = Kind(
    name="projection equation",
    accepts=lambda problem: isinstance(problem, ProjectionEquation),
    sizes=_sizes,
    shapes=lambda problem: dict.fromkeys("xy", (len(problem.b),)),
    solve=lambda problem, **options: solve_projection_equation(*problem[:3], **options),
    options={"linear_solver": LINEAR_SOLVERS, "tol": (), "max_iter": ()},
    read=lambda result: replace(read_result(result), point=(result.x, result.y)),
    check=check,
    peers={},
)
