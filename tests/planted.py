"""Seeded sparse problems of 600 to 20,000 rows with planted answers.

They have the structure of real models, and are large enough to reach the presolve, the sparse
factors and the Krylov solves, which the small dense problems of `hostile.py` never do.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import sparsessn as ssn
from sparsessn.study.kinds.conic_check import violation
from tests.hostile import Case, per_cone, project

KINDS = "solved", "infeasible", "unbounded", "infeasible with a ray"


class Shape(NamedTuple):
    """Equalities, inequalities and second-order cones of three rows, on the same variables."""

    equal: sp.sparray
    below: sp.sparray
    conic: sp.sparray | None = None
    blocks: np.ndarray | None = None
    """For each variable, the number of the block whose units it shares."""


def _band(rng, m, n, entries=3, width=6):
    """Rows of a few neighbouring entries, with two decimals as in a model file."""
    columns = (np.arange(m)[:, None] * n // m + rng.integers(width, size=(m, entries))) % n
    values = rng.integers(20, 200, columns.shape) * rng.choice([-1, 1], columns.shape)
    places = np.arange(m).repeat(entries), columns.ravel()
    return sp.csr_array((values.ravel(), places), shape=(m, n)) / 100


def redundant(rng, rows):
    """Short equalities and sums of them, fixed variables, and bounds that are stated twice."""
    n = rows // 3 + 1
    E, eye = _band(rng, n * 2 // 3, n, rng.integers(2, 4)), sp.eye_array(n, format="csr")
    first = rng.integers(E.shape[0] - 2, size=n // 5)
    sums = E[first] + E[first + 1] + E[first + 2] * rng.integers(2)
    some = rng.permutation(n)
    return Shape(
        sp.vstack((E, sums, eye[some[: n // 30]])), sp.vstack((-eye, eye, 2 * eye[some[-n // 8 :]]))
    )


def chain(rng, rows):
    """A point mass in the plane, with a bound on its thrust and on its speed at each step."""
    T, h = rows // 11 + 1, rng.uniform(0.02, 0.5)
    now, before = sp.eye_array(T), sp.eye_array(T, k=-1)
    motion = np.kron([[1, h], [0, rng.uniform(0.9, 1)]], np.eye(2))
    thrust = np.kron([[h * h / 2], [h]], np.eye(2))
    stage = sp.eye_array(7, format="csr")
    equal = sp.kron(now, np.c_[np.eye(4), -thrust, np.zeros(4)])
    equal -= sp.kron(before, np.pad(motion, ((0, 0), (0, 3))))
    below = sp.kron(now, sp.vstack((stage[[2, 3, 6]], -stage[[2]])))
    return Shape(equal, below, sp.kron(now, -stage[[6, 4, 5]]))


def storage(rng, rows):
    """Output, charge, discharge and a cyclic store for each hour, under three capacities."""
    T = rows // 10 + 1
    eye, one = sp.eye_array(T), np.ones((T, 1))
    kept = rng.choice([1, 0.9999, 0.99]) * (sp.eye_array(T, k=-1) + sp.eye_array(T, k=T - 1))
    weather = rng.beta(1, 2.5, (T, 1))
    limits = sp.block_diag((sp.coo_array(weather), np.vstack((one, one)), one))
    equal = sp.block_array([[eye, -eye, eye, None], [None, -0.95 * eye, eye / 0.95, eye - kept]])
    below = sp.vstack((sp.hstack((sp.eye_array(4 * T), -limits)), -sp.eye_array(4 * T + 3)))
    return Shape(sp.hstack((equal, sp.csr_array((2 * T, 3)))), below)


def commodities(rng, rows):
    """Flows on a ring with shortcuts, which share the arcs' capacities."""
    kinds = int(rng.integers(2, 5))
    nodes = rows // (4 * kinds + 3) + 1
    tails = np.tile(np.arange(nodes), 3)
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(2, 12, 2 * nodes))) % nodes
    ends = sp.eye_array(nodes, format="csc")
    arcs = sp.eye_array(len(tails))
    equal = sp.block_diag([ends[:, tails] - ends[:, heads]] * kinds)
    return Shape(equal, sp.vstack((sp.hstack([arcs] * kinds), -sp.eye_array(equal.shape[1]))))


def unlike_units(rng, rows):
    """Blocks with their own units, which a few rows join."""
    count = int(rng.integers(2, 6))
    n = 3 * (rows // (7 * count) + 1)
    equal, below, conic = (
        sp.block_diag([_band(rng, m, n) for _ in range(count)])
        for m in (n // 3, n // 2, n // 2 * 3)
    )
    joints = _band(rng, 5, count * n, width=count * n)
    below = sp.vstack((below, joints, -sp.eye_array(count * n)))
    return Shape(equal, below, conic, np.arange(count).repeat(n))


FAMILIES = redundant, chain, storage, commodities, unlike_units


def planted(seed, family=None, kind=None, rows=None):
    """What is not given is drawn from the seed. Small sizes are the likelier."""
    rng = np.random.default_rng(seed)
    drawn = rng.choice(FAMILIES), rng.choice(KINDS, p=[0.64, 0.12, 0.12, 0.12]), rng.random()
    family, kind = family or drawn[0], kind or str(drawn[1])
    shape = family(rng, rows or int(600 * (20_000 / 600) ** (drawn[2] ** 4)))
    A = sp.vstack([part for part in shape[:3] if part is not None], format="csr")
    (m, n), equalities, inequalities = A.shape, shape.equal.shape[0], shape.below.shape[0]
    cones = [ssn.Zero(equalities), ssn.Nonnegative(inequalities)]
    cones += [ssn.SecondOrder(3, count=(m - equalities - inequalities) // 3)] * (
        shape.conic is not None
    )

    x, z = rng.normal(size=n), rng.normal(size=m)
    linear = equalities + np.arange(inequalities)
    z[linear] += rng.uniform(0, 1.5)  # Most inequalities are slack.
    s = project(cones, z)
    y, curvature = s - z, rng.random(n) * (rng.random(n) < rng.choice([0, 0, 0.3, 1]))
    b, q = A @ x + s, -curvature * x - A.T @ y
    objective, size = x @ (curvature * x / 2 + q), 1 + curvature @ x**2 + abs(q) @ abs(x)
    blocks = np.zeros(n, int) if shape.blocks is None else shape.blocks

    margin, (opened, summed) = rng.choice([1, 1e-2]), np.split(rng.permutation(linear), [5])
    if kind in ("unbounded", "infeasible with a ray"):
        # A new variable, which moves along with a few others and opens five inequalities.
        along = rng.normal(size=n) * (curvature == 0) * (rng.random(n) < 5 / n)
        column = -A @ along - np.isin(np.arange(m), opened)
        A = sp.hstack((A, _significant(column, abs(A) @ abs(along))[:, None]), format="csr")
        q, curvature = np.append(q, -q @ along - margin), np.append(curvature, 0)
        blocks = np.append(blocks, 0)
    if kind.startswith("infeasible"):
        # A new inequality, which contradicts a sum of some rows.
        weights = np.zeros(m)
        chosen = np.append(summed[: rng.integers(1, 20)], rng.integers(equalities, size=5))
        weights[chosen] = rng.uniform(0.5, 2, len(chosen))
        row = _significant(-weights @ A, weights @ abs(A))
        A, b = sp.vstack((A, row[None]), format="csr"), np.append(b, -weights @ b - margin)
        cones.append(ssn.Nonnegative(1))

    # Units of the objective, of x and of each block, and a little for each row and column.
    cost, length = 10.0 ** (rng.uniform(-6, 6, 2) * (rng.random(2) < 0.5))
    spread = rng.choice([0, 1, 2])
    columns = 10.0 ** rng.uniform(-spread, spread, len(q))
    factors = per_cone(cones, lambda count: 10.0 ** rng.uniform(-spread, spread, count))
    if shape.blocks is not None:
        units = 10.0 ** rng.uniform(-4, 4, blocks.max() + 1)[blocks]
        columns /= units
        reach = np.log(units) @ (A != 0).T / np.maximum((A != 0).sum(axis=1), 1)
        factors *= np.exp(_cone_means(cones, reach))
    problem = ssn.ConicProgram(
        q=cost * columns * q,
        A=sp.diags_array(factors) @ A @ sp.diags_array(columns),
        b=length * factors * b,
        cones=cones,
        P=sp.diags_array(cost / length * columns**2 * curvature) if curvature.any() else None,
    )

    def planted_violation(found):
        found = columns * found / length
        terms = _cone_means(cones, 1 + abs(A) @ abs(found))
        return violation(cones, (b - A @ found) / terms, dual=False)

    scale = cost * length
    return Case(kind.split()[0], problem, scale * objective, scale * size, planted_violation)


def infeasible_with_a_ray(seed):
    """A small matrix inequality, or second-order cones, with a certificate and an improving ray.

    The certificate lies on the boundary, so points come ever nearer to feasible as they grow.
    """
    rng = np.random.default_rng(seed)
    if rng.random() < 0.5:
        order = int(rng.integers(3, 17))
        cones, (i, j) = [ssn.Semidefinite(order)], np.tril_indices(order)
        u, v = rng.normal(size=(2, order))
        v -= u * (u @ v) / (u @ u)
        y, s = (w[i] * w[j] * np.where(i == j, 1, 2**0.5) for w in (u, v))
        allowed, centre = i - j <= rng.choice([1, order]), 1.0 * (i == j)
    else:
        dim, count = (int(k) for k in rng.integers((3, 1), (9, 30)))
        cones, tails = [ssn.SecondOrder(dim, count)], rng.normal(size=(count, dim - 1))
        heads = np.linalg.norm(tails, axis=1)
        y, s = np.c_[heads, tails].ravel(), np.c_[heads, -tails].ravel()
        allowed, centre = np.ones(len(y), bool), np.tile(np.eye(dim)[0], count)
    n = int(rng.integers(2, max(allowed.sum(), 3)))
    A = np.zeros((len(y), n))
    for column in A.T:
        column[rng.choice(np.flatnonzero(allowed), 3)] = rng.normal(size=3)
        column[pivot := abs(column * y).argmax()] = 0.0
        column[pivot] = -(column @ y) / y[pivot]
    along, q = rng.normal(size=(2, n))
    if rng.random() < 0.5 or allowed.all():  # Otherwise the band has a ray, as a rule, unasked.
        A, q = np.c_[A, -s - A @ along], np.append(q, -q @ along - 1)
    return Case("infeasible", ssn.ConicProgram(q, sp.csr_array(A), -centre, cones), np.inf, 1.0)


def _significant(sums, terms):
    """Exact zeros where terms have cancelled. Noise there would be data of another problem."""
    return np.where(abs(sums) > 1e-13 * terms, sums, 0.0)


def _cone_means(cones, v):
    pieces = np.split(v, np.cumsum([cone.size for cone in cones])[:-1])
    return np.concatenate(
        [
            piece.reshape(-1, 3).mean(axis=1).repeat(3)
            if isinstance(cone, ssn.SecondOrder)
            else piece
            for cone, piece in zip(cones, pieces, strict=True)
        ]
    )
