"""Assembly and factorisation against their dense twins."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from sparsessn.generators.torsion import torsion
from sparsessn.linalg.factors.analyses import Analyses, is_positive_definite, triangle
from sparsessn.linalg.fill import separator_size
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.multigrid import Hierarchy
from sparsessn.linalg.normal import Pattern
from sparsessn.linalg.woodbury import NormalSolver, long_columns


def test_triangle_places_every_entry():
    rng = np.random.default_rng(0)
    rows, columns, values = *rng.integers(3, 30, size=(2, 400)), rng.normal(size=400)
    matrix, places = triangle(35, rows, columns)
    matrix.data = np.bincount(places, values)
    assert matrix.has_canonical_format
    assert_allclose(matrix.toarray(), sp.coo_array((values, (rows, columns)), (35, 35)).toarray())


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize(("sparse_rows", "dense_rows"), [(300, 0), (300, 40), (0, 40)])
def test_normal_equations(backend, sparse_rows, dense_rows, coupled):
    rng, size, order = np.random.default_rng(0), 600, sparse_rows + dense_rows
    B = rng.normal(size=(order, size))
    B[:sparse_rows, :-1] *= rng.random((sparse_rows, size - 1)) < 0.004
    B = rng.permutation(B)
    split = SparseMap.of(sp.csr_array(B))
    assert len(split.dense_rows) == dense_rows
    pairs = np.arange(0, 100 * coupled, 2)
    weights = Pattern.chain(Pattern.diagonal(np.arange(size)), Pattern(pairs, pairs + 1))
    added = Pattern.chain(Pattern.diagonal(np.arange(order)), Pattern([0, 9], [5, 2]))
    assert long_columns(split, weights).sum() == (sparse_rows > 0)
    solver = NormalSolver(split, weights, added, Analyses())

    def full(pattern, values, n):
        half = sp.coo_array((values, pattern), shape=(n, n)).toarray()
        return half + half.T - np.diag(half.diagonal())

    first = np.concatenate((rng.uniform(1, 2, size), rng.uniform(-0.5, 0.5, len(pairs))))
    C = np.concatenate((rng.uniform(1, 2, order), [0.3, -0.2]))
    other = first * rng.uniform(0.9, 1.1, len(first))
    for theta, c in (first, C), (3 * first, 3 * C), (3 * first, C), (other, C):
        Z, rhs = 0.05 * rng.normal(size=(order, 2)), rng.normal(size=order)
        assert solver.factor(theta, c, Z, np.array([1.0, -1.0]))
        M = full(added, c, order) + B @ full(weights, theta, size) @ B.T + (Z * [1, -1]) @ Z.T
        assert_allclose(M @ solver.solve(rhs), rhs, atol=1e-9)


def test_the_analysis_is_kept_for_the_same_pattern(backend):
    analyses, diagonal = Analyses(), np.arange(200)
    first = analyses.prepare(200, diagonal, diagonal, definite=True)[0]
    assert analyses.prepare(200, diagonal[::-1], diagonal[::-1], definite=True)[0] is first
    more = np.append(diagonal, 0), np.append(diagonal, 1)
    assert analyses.prepare(200, *more, definite=True)[0] is not first


def test_definiteness(backend):
    laplacian = torsion(15, dimensions=2).P
    least = np.linalg.eigvalsh(laplacian.toarray())[0]
    assert is_positive_definite(laplacian - 0.9 * least * sp.eye_array(225))
    assert not is_positive_definite(laplacian - 1.1 * least * sp.eye_array(225))


def test_separators_tell_trees_and_grids_from_expanders():
    n, rng = 4096, np.random.default_rng(0)

    def size(rows, columns):
        half = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
        return separator_size(half + half.T, 0)

    nodes = np.arange(1, n)
    assert size(nodes, (nodes - 1) // 2) <= 2
    assert 40 <= separator_size(torsion(64, dimensions=2).P, 0) <= 100
    assert size(*rng.integers(n, size=(2, 4 * n))) > n / 5


def test_a_multigrid_cycle_is_definite_and_clusters_the_spectrum():
    matrix = torsion(24, dimensions=2).P
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    hierarchy = Hierarchy.within(matrix, np.ones(576), np.inf)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    inverse = np.array([hierarchy.cycle(unit) for unit in np.eye(576)])
    assert_allclose(inverse, inverse.T, atol=1e-12)
    values = np.linalg.eigvals(inverse @ matrix).real
    assert 0.3 < values.min() <= values.max() < 1 + 1e-9
    hierarchy.update(50 * matrix)
    assert_allclose(50 * hierarchy.cycle(np.eye(576)[7]), inverse[7], atol=1e-12)
