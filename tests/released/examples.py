"""The problems behind the released files, stated with the released interface alone."""

import numpy as np
import scipy.sparse as sp

import sparsessn as ssn

G = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [0.0, 1.0, 1.0]])
LABELS = ("gold", "oil", "tin")


def every_cone():
    """The point nearest to a given one, in a product of every kind of cone."""
    wedge = ssn.LinearImage([[1, 1], [0, 1]], ssn.Nonnegative(2))
    cones = [
        ssn.Zero(1),
        ssn.Zero(1).dual,
        ssn.Nonnegative(2),
        ssn.SecondOrder(3, count=2),
        ssn.RotatedSecondOrder(3),
        ssn.Circular(3, 0.5),
        ssn.Circular(3, 0.5).dual,
        ssn.Semidefinite(2),
        ssn.HermitianSemidefinite(2),
        wedge,
        wedge.dual,
        ssn.LinearImage(sp.diags_array([1.0, 2.0, 3.0]), ssn.SecondOrder(3)),
    ]
    n = sum(cone.size for cone in cones)
    identity = sp.eye_array(n)
    return ssn.ConicProgram(np.arange(n) % 5 - 2.0, -identity, np.zeros(n), cones, identity)


def named():
    """A maximisation with a dense A, names, a constant and a row that constrains nothing."""
    A, b = [[1, 1], [1, 0], [0, 1]], [1, 0.25, np.inf]
    cones = [ssn.Zero(1), ssn.Nonnegative(2)]
    names = ["u", "v"], ["budget", "cap", "idle"]
    return ssn.ConicProgram([2, 1], A, b, cones, -np.eye(2), 3.0, True, *names)


def linear():
    """Cones that CBF holds."""
    cones = [ssn.Zero(1), ssn.Nonnegative(1), ssn.SecondOrder(2), ssn.RotatedSecondOrder(3)]
    A = np.vstack([[1, -1], [1, 0], [0, 0], [0, 1], [0, 0], [0, 0], [1, 0]])
    return ssn.ConicProgram([1, 2], A, [0, 4, 3, 0, 1, 2, 0], cones, constant=0.5, maximize=True)


def semidefinite():
    """Cones that SDPA holds."""
    A, b = [[-1, 0], [-1, 0], [0, 0], [0, -1]], [0, 0, np.sqrt(2), 0]
    return ssn.ConicProgram([1, 4], A, b, [ssn.Nonnegative(1), ssn.Semidefinite(2)])


def contradictory():
    """x ≤ 0 and x ≥ 1."""
    cones = [ssn.Nonnegative(2)]
    return ssn.ConicProgram([1], [[1], [-1]], [0, -1], cones, constraint_names=["low", "high"])


def nonlinear():
    """Its functions are NumPy's own, so that its pickle needs no module of the tests."""
    cones = [ssn.SecondOrder(2)]
    return ssn.NonlinearProgram(np.linalg.norm, np.sign, x0=[2, 1], variable_cones=cones)


def nonsymmetric():
    """The same as `every_cone`, for the cones that came with 5325b6e."""
    cones = [ssn.Exponential(2), ssn.Power(0.3), ssn.Power([0.2, 0.3, 0.5], dim=5)]
    cones += [cone.dual for cone in cones]
    n = sum(cone.size for cone in cones)
    identity = sp.eye_array(n)
    return ssn.ConicProgram(np.arange(n) % 5 - 2.0, -identity, np.zeros(n), cones, identity)


def bounded():
    """Bounds on the variables need version 2 of the problem file."""
    return ssn.ConicProgram(
        q=[1.0, -2.0],
        A=[[1.0, 1.0]],
        b=[1.5],
        cones=[ssn.Nonnegative(1)],
        lower=0,
        upper=[np.inf, 1],
    )


def problems():
    """Each problem by name."""
    makers = every_cone, named, linear, semidefinite, contradictory, nonlinear, nonsymmetric
    return {make.__name__: make() for make in (*makers, bounded)}


def results():
    """One of everything that a call returns."""
    from sparsessn.generators.completion import completion
    from sparsessn.generators.equations import projection_equation

    solved = ssn.solve(named())
    equation, gaps = projection_equation(4), completion(5, rank=1, known=0.8)
    return {
        "solved": solved,
        "infeasible": ssn.solve(contradictory()),
        "report": ssn.optimality_report(named(), solved),
        "correlation": ssn.nearest_correlation(G),
        "sparse correlation": ssn.nearest_correlation(sp.csr_array(G)),
        "bounded correlation": ssn.nearest_correlation(G, upper=0.7),
        "covariance": ssn.nearest_covariance(4 * G),
        "least squares": ssn.semidefinite_least_squares(G, np.eye(3).reshape(1, 9), [1]),
        "equation": ssn.solve_projection_equation(*equation[:3]),
        "complementarity": ssn.solve_complementarity(np.eye(2), [1, -1], [ssn.Nonnegative(2)]),
        "completion": ssn.complete_matrix(gaps.G, gaps.rank),
    }


def generated():
    """One of each type that a family returns."""
    from sparsessn.generators.completion import completion
    from sparsessn.generators.equations import projection_equation
    from sparsessn.generators.planted import plant
    from sparsessn.generators.torsion import torsion

    return {
        "program": torsion(2),
        "planted": plant(2, [ssn.SecondOrder(3)]),
        "equation": projection_equation(4),
        "completion": completion(5, rank=1, known=0.8),
    }


def plain(value):
    """The public content of a problem or a result, as JSON holds it."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray) and value.size > 100:
        return {
            "shape": list(value.shape),
            "at": plain(np.flatnonzero(value)),
            "values": plain(value[value != 0]),
        }
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    names = getattr(value, "_fields", None) or getattr(value, "__match_args__", None)
    if names:
        names = [*names, *(name for name in getattr(value, "__dict__", ()) if name[0] != "_")]
        return {"type": type(value).__name__} | {n: plain(getattr(value, n)) for n in names}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.__name__ if callable(value) else value
