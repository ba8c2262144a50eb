"""Semismooth Newton methods for sparse conic programs and nearest correlation matrices."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparsessn.cones import (
    Circular,
    Cone,
    Exponential,
    HermitianSemidefinite,
    LinearImage,
    Nonnegative,
    Power,
    RotatedSecondOrder,
    SecondOrder,
    Semidefinite,
    Zero,
)
from sparsessn.errors import InputError
from sparsessn.model.block_operator import block_operator
from sparsessn.model.nonlinear.program import NonlinearProgram
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.status import Status
from sparsessn.solver import Solver, solve

if TYPE_CHECKING:
    from sparsessn.applications import (
        CompletionResult,
        complete_matrix,
        solve_complementarity,
        solve_projection_equation,
    )
    from sparsessn.correlation import (
        RepairResult,
        nearest_correlation,
        nearest_covariance,
        semidefinite_least_squares,
    )
    from sparsessn.io import read, write
    from sparsessn.model.nonlinear.derivatives import check_derivatives
    from sparsessn.sensitivity.derivative import Derivative
    from sparsessn.sensitivity.newton_system import newton_system
    from sparsessn.sensitivity.report import optimality_report

__version__ = "0.1.0"

__all__ = [
    "Circular",
    "CompletionResult",
    "Cone",
    "ConicProgram",
    "Derivative",
    "Exponential",
    "HermitianSemidefinite",
    "InputError",
    "LinearImage",
    "NonlinearProgram",
    "Nonnegative",
    "Power",
    "RepairResult",
    "Result",
    "RotatedSecondOrder",
    "SecondOrder",
    "Semidefinite",
    "Solver",
    "Status",
    "Zero",
    "block_operator",
    "check_derivatives",
    "complete_matrix",
    "nearest_correlation",
    "nearest_covariance",
    "newton_system",
    "optimality_report",
    "read",
    "semidefinite_least_squares",
    "solve",
    "solve_complementarity",
    "solve_projection_equation",
    "write",
]

# These are half of the package, and load on first use so that importing it stays quick.
_ON_DEMAND = {
    "applications": (
        "CompletionResult",
        "complete_matrix",
        "solve_complementarity",
        "solve_projection_equation",
    ),
    "correlation": (
        "RepairResult",
        "nearest_correlation",
        "nearest_covariance",
        "semidefinite_least_squares",
    ),
    "io": ("read", "write"),
    "sensitivity.derivative": ("Derivative",),
    "sensitivity.newton_system": ("newton_system",),
    "sensitivity.report": ("optimality_report",),
    "model.nonlinear.derivatives": ("check_derivatives",),
}


def __getattr__(name: str) -> Any:
    for module, names in _ON_DEMAND.items():
        if name in names:
            return getattr(import_module(f"sparsessn.{module}"), name)
    raise AttributeError(f"module 'sparsessn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
