"""Sparse nonconvex programs whose answers are known in closed form."""

import numpy as np
import scipy.sparse as sp

import sparsessn as ssn


def on_circles(targets, x0, radii=1.0, least=-2.0):
    """The nearest points to the targets, with ‖pₖ‖ = radius and a first entry of `least` or more.

    x holds all the first entries and then the second. The circles' rows come first.
    """
    count, target = len(targets), np.ravel(targets, order="F")
    first = sp.eye_array(count, 2 * count)
    pairs = first + sp.eye_array(count, 2 * count, k=count)
    return ssn.NonlinearProgram(
        lambda x: -target @ x,
        lambda x: -target,
        constraint=lambda x: np.append(pairs @ x**2 - radii**2, x[:count] - least),
        jacobian=lambda x: sp.vstack((pairs * (2 * x), first)),
        hessian=lambda x, y: sp.diags_array(-2 * np.tile(y[:count], 2)),
        cones=[ssn.Zero(count), ssn.Nonnegative(count)],
        x0=np.ravel(x0, order="F"),
    )


def chain(links, span=1.0):
    """Rigid links of length 2 in all between (0, 0) and (span, 0). x holds the inner joints."""
    step = sp.eye_array(links, links - 1) - sp.eye_array(links, links - 1, k=-1)
    both, ends = (
        sp.block_diag((step, step), format="csr"),
        span * np.eye(1, 2 * links, links - 1)[0],
    )
    weight, stiffness = np.repeat([0.0, 1.0], links - 1), (links / 2) ** 2
    summing, t = sp.hstack([sp.eye_array(links)] * 2), np.arange(1, links) / links
    return ssn.NonlinearProgram(
        lambda x: weight @ x,
        lambda x: weight,
        constraint=lambda x: 1 - stiffness * summing @ (both @ x + ends) ** 2,
        jacobian=lambda x: -2 * stiffness * (summing * (both @ x + ends)) @ both,
        hessian=lambda x, y: 2 * stiffness * (both.T * np.tile(y, 2)) @ both,
        cones=[ssn.Zero(links)],
        x0=np.append(span * t, -3 * t * (1 - t)),
    )


def warped_projection(cone, target):
    """Minimise ‖u − target‖² over u = x + ½ sin x in the cone. Returns the program and x ↦ u."""

    def warp(x):
        return x + np.sin(x) / 2

    def slope(x):
        return 1 + np.cos(x) / 2

    def hessian(x, y):
        return sp.diags_array(slope(x) ** 2 - (warp(x) - target - y) * np.sin(x) / 2)

    problem = ssn.NonlinearProgram(
        lambda x: np.sum((warp(x) - target) ** 2) / 2,
        lambda x: (warp(x) - target) * slope(x),
        constraint=warp,
        jacobian=lambda x: sp.diags_array(slope(x)),
        hessian=hessian,
        cones=[cone],
        x0=np.zeros(cone.size),
    )
    return problem, warp
