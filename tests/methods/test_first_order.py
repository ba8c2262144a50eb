"""The first-order method, on every kind of row and column that its saddle form takes out."""

from itertools import islice

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import sparsessn as ssn
from sparsessn.cones.second_order.frame import project, project_in_place
from sparsessn.cones.second_order.segments import segments_for
from sparsessn.generators.planted import infeasible
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.operators.probing import spectral_norm
from sparsessn.methods.first_order.halpern import halpern
from sparsessn.methods.first_order.saddle import Saddle, has_saddle_form
from sparsessn.model.original import Original
from sparsessn.model.scaled import Blocks, ScaledProgram
from sparsessn.run.meter import Meter
from sparsessn.study.kinds.conic_check import check
from sparsessn.transforms.chain import Chain

FREE, HELD, DIMS = 12, 6, [3, 3, 3, 5, 2]


def every_kind(seed, *, operator=False):
    """Variables w, then one for each of 18 linear rows, the norms' t, and two held cones."""
    rng, tails = np.random.default_rng(seed), sum(DIMS)
    K = rng.normal(size=(18, FREE))
    signs = np.tile([1.0, -1.0], 9) * rng.uniform(0.5, 2, 18)
    heads = np.cumsum([0, *DIMS[:-1]])
    t = sp.csr_array((-rng.uniform(0.5, 2, 4), (heads[:4], range(4))), shape=(tails, 4))
    # Of each nine rows, three have a squared slack, three a hinge from below and three from above.
    kinds = np.tile(np.repeat([0, 1, -1], 3), 2)
    hinges = -sp.diags_array(1.0 * kinds).tocsr()[np.flatnonzero(kinds)]
    box = sp.vstack([sp.eye_array(FREE), -sp.eye_array(FREE), 2 * sp.eye_array(3, FREE)])
    rows = [
        [aslinearoperator(K) if operator else K, sp.diags_array(signs), None, None],
        [None, hinges, None, None],
        [box, None, None, None],
        [rng.normal(size=(2, FREE)), None, None, rng.normal(size=(2, HELD))],
        [rng.normal(size=(tails, FREE)), None, t, None],
        [None, None, None, -sp.diags_array(rng.uniform(0.5, 2, HELD))],
    ]
    sides = rng.normal(size=tails)
    sides[heads] = 6.0
    b = [np.zeros(18), rng.uniform(0, 1, 12), np.full(27, 0.3), np.ones(2), sides]
    q = [rng.normal(size=FREE), np.where(kinds, 2.0 * kinds, 0.5), np.ones(4), [3, 1, -1] * 2]
    curvature = [rng.random(FREE) * (rng.random(FREE) < 0.5), 1.0 * (kinds == 0), np.zeros(10)]
    return ssn.ConicProgram(
        np.concatenate(q),
        ssn.block_operator(rows) if operator else sp.block_array(rows),
        np.concatenate([*b, [0.5, 0.1, 0.2] * 2]),
        [ssn.Zero(9), ssn.Nonnegative(50), *map(ssn.SecondOrder, [*DIMS, 3, 3])],
        P=sp.diags_array(np.concatenate(curvature)),
    )


def unscaled(problem):
    """The program with no presolve, and the order of its rows."""
    original = Original(problem)
    order = original.form.order
    blocks = Blocks(original.P, original.A.select(order), original.form.product)
    return ScaledProgram(blocks, problem.q, problem.b[order]), order


@pytest.mark.parametrize("operator", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_it_converges_to_the_solution(seed, operator):
    program, order = unscaled(every_kind(seed, operator=operator))
    method = halpern(program, Meter(), np.zeros(len(program.q)), np.zeros(len(program.b)))
    *_, last = islice(method, 50)
    problem, y = every_kind(seed), last.y[np.argsort(order)]
    assert check(problem, "solved", last.x, y).error < 1e-7
    assert_allclose(last.x[:FREE], ssn.solve(problem).x[:FREE], atol=1e-4)


@pytest.mark.parametrize("operator", [False, True])
def test_the_saddle_form_keeps_only_the_long_lines_and_has_norm_at_most_one(operator):
    C = Saddle(unscaled(every_kind(0, operator=operator))[0]).C
    assert C.shape == (18 + 2 + sum(DIMS) - 4, FREE + HELD)
    assert 0.3 < np.linalg.norm(np.array([C.dot(e) for e in np.eye(C.shape[1])]), 2) <= 1


def test_a_solution_survives_the_way_there_and_back():
    problem = every_kind(1)
    (program, order), result = unscaled(problem), ssn.solve(problem, tol=1e-11)
    saddle = Saddle(program)
    x, y = saddle.backward(*saddle.forward(result.x, result.y[order]))
    assert check(problem, "solved", x, y[np.argsort(order)]).error < 1e-8


@pytest.mark.parametrize(
    ("cone", "P", "suits"),
    [
        (ssn.SecondOrder(3), np.eye(3), True),
        (ssn.SecondOrder(3), np.eye(3) + 1, False),
        (ssn.Exponential(), None, False),
        (ssn.Semidefinite(2), None, False),
    ],
)
def test_it_needs_a_diagonal_objective_and_quick_projections(cone, P, suits):
    problem = ssn.ConicProgram(np.ones(3), -np.eye(3) - 0.1, np.ones(3), [cone], P=P)
    assert has_saddle_form(Chain(Original(problem)).scaled.blocks) == suits


@pytest.mark.parametrize("dims", [[3] * 40, [2, 5, 3, 9] * 10])
def test_the_projection_in_place_is_the_projection(dims):
    segments = segments_for(np.array(dims))
    v = np.random.default_rng(0).normal(size=segments.size)
    v[: segments.count] *= 3
    v[::4] = 0.0
    expected = project(segments, v)[0]
    project_in_place(segments, v)
    assert_allclose(v, expected, atol=1e-14)


@pytest.mark.parametrize("outlier", [0.0, 1.05, 10.0])
@pytest.mark.parametrize("size", [1, 3, 20_000])
def test_the_spectral_norm_is_a_close_upper_bound(size, outlier):
    values = np.append(np.linspace(0, 1, size)[1:], outlier)
    found = spectral_norm(SparseMap(sp.diags_array(values, format="csr")))
    assert values.max() <= found <= 1.03 * values.max()


def test_it_ends_where_there_is_no_solution(monkeypatch):
    monkeypatch.setattr("sparsessn.methods.first_order.halpern._MOST_STEPS", 2000)
    program, meter = unscaled(infeasible(60))[0], Meter()
    start = np.zeros(len(program.q)), np.zeros(len(program.b))
    assert len(list(islice(halpern(program, meter, *start), 80))) < 80
    assert 2000 < meter.krylov_steps < 2100
