"""The sequences and the solver that resolves.toml names."""

from dataclasses import replace

import numpy as np
import scipy.optimize

import sparsessn as ssn
from sparsessn.generators.portfolio import portfolio


def daily(n, days=20):
    """A portfolio whose expected returns move by 1% a day."""
    problem, random = portfolio(n), np.random.default_rng(0)
    for _ in range(days):
        yield problem
        problem = replace(problem, q=problem.q * random.normal(1, 0.01, len(problem.q)))


def cutting_planes(n, cuts=30):
    """Kelley's method over the unit ball. Each solution is cut off by a tangent plane."""
    q, A = np.random.default_rng(0).normal(size=n), np.vstack([np.eye(n), -np.eye(n)])
    for _ in range(cuts):
        x = yield ssn.ConicProgram(q, A, np.ones(len(A)), [ssn.Nonnegative(len(A))])
        A = np.vstack([A, x / np.linalg.norm(x)])


def linprog(problem, method="highs-ds"):
    """SciPy's solver, for a linear program that has only inequalities."""
    found = scipy.optimize.linprog(
        problem.q, problem.A, problem.b, bounds=(None, None), method=method
    )
    if not found.success:
        return {"status": "stalled", "reason": found.message}
    return {"x": found.x, "y": -found.ineqlin.marginals, "iterations": found.nit}
