"""PIQP, HiGHS and SDPA, which each take only some cones, in a form of their own."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sparsessn.cones import Nonnegative, SecondOrder, Semidefinite, Zero
from sparsessn.generators.planted import plant
from sparsessn.model.program import ConicProgram
from sparsessn.study.kinds.conic import CONIC
from sparsessn.study.kinds.conic_ranged import ranged_form
from sparsessn.study.kinds.conic_sdpa import _as_primal
from sparsessn.study.kinds.conic_standard import standard_form
from sparsessn.study.records import Unsupported
from sparsessn.study.solvers import peer_module

LINEAR = [Nonnegative(20), Zero(3)]
# x₂ = 1, 1 ≤ x₀ + x₁ ≤ 3, 0 ≤ x₀ ≤ 2, 0 ≤ x₁, and three rows that add nothing.
ROWS = [[0, 0, -2], [1, 1, 0], [-1, -1, 0], [2, 0, 0], [-3, 0, 0], [0, -1, 0], [1, 0, 0]]
BOXED = ConicProgram(
    [-2, -1, 1],
    np.array([*ROWS, [0, 0, 1], [0, 1, 0]]),
    [-2, 3, -1, 4, 0, 0, 5, 7, math.inf],
    [Zero(1), Nonnegative(8)],
)


def ask(peer, problem, tol=1e-8):
    pytest.importorskip(peer_module(peer))
    attempt = CONIC.peers[peer](problem, tol, 60.0)
    answer = attempt.read(attempt.call())
    return answer.status, *CONIC.check(problem, answer.status, *answer.point)


def assert_finds(peer, problem, objective):
    status, *verdict = ask(peer, problem)
    # SDPA often stops just short of its own test.
    assert status == "solved" or (peer, status) == ("sdpa", "stalled")
    assert verdict == [pytest.approx(0, abs=1e-6), pytest.approx(objective, rel=1e-5)]


@pytest.mark.parametrize("peer", ["piqp", "highs", "sdpa"])
def test_a_planted_linear_program_is_solved(peer):
    known = plant(12, LINEAR, "linear")
    assert_finds(peer, known.problem, known.objective)


@pytest.mark.parametrize("peer", ["piqp", "highs"])
def test_a_planted_concave_maximum_is_found(peer):
    known = plant(12, LINEAR)
    problem = replace(known.problem, q=-known.problem.q, P=-known.problem.P, maximize=True)
    assert_finds(peer, problem, -known.objective)


def test_bounds_become_bounds_and_opposite_rows_a_range():
    form = ranged_form(BOXED, "a peer")
    assert form.G.toarray().tolist() == [[1, 1, 0]]
    assert (form.lower.tolist(), form.upper.tolist()) == ([0, 0, 1, 1], [2, math.inf, 1, 3])


@pytest.mark.parametrize("peer", ["piqp", "highs"])
@pytest.mark.parametrize(("q", "objective"), [([-2, -1, 1], -4), ([2, 1, -3], -2)])
def test_each_side_gets_its_multiplier_back(peer, q, objective):
    assert_finds(peer, replace(BOXED, q=q), objective)


@pytest.mark.parametrize(
    ("A", "b", "status"),
    [
        ([[1, 1], [-1, 0], [0, -1]], [-1, 0, 0], "infeasible"),
        ([[1, 0], [-1, 0], [0, 1]], [1, -2, 0], "infeasible"),
        ([[1, -1], [-1, 0], [0, -1]], [1, 0, 0], "unbounded"),
    ],
)
def test_a_ray_of_highs_is_mapped_back(A, b, status):
    problem = ConicProgram([-1, -1], np.array(A), b, [Nonnegative(3)])
    assert ask("highs", problem) == (status, pytest.approx(0, abs=1e-9), None)


def test_sdpa_solves_a_planted_matrix_inequality():
    known = plant(6, [Semidefinite(4), Nonnegative(5), Semidefinite(3)], "linear")
    assert_finds("sdpa", known.problem, known.objective)


def test_sdpa_gets_a_matrix_variable_as_its_own():
    # Minimise ⟨C, X⟩ with trace X = 3 and 2X ⪰ I. C has the eigenvalues 1 and 3.
    A = np.vstack([[1, 0, 1], -2 * np.eye(3)])
    problem = ConicProgram([2, math.sqrt(2), 2], A, [3, -1, 0, -1], [Zero(1), Semidefinite(2)])
    assert _as_primal(standard_form(problem)).r.size == 1
    assert_finds("sdpa", problem, 4)


@pytest.mark.parametrize("peer", ["piqp", "sdpa"])
def test_the_tolerance_reaches_the_peer(peer):
    assert ask(peer, plant(12, LINEAR, "linear").problem, tol=1e-2)[1] > 1e-6


@pytest.mark.parametrize("peer", ["piqp", "highs", "sdpa"])
def test_a_second_order_cone_is_unsupported(peer):
    with pytest.raises(Unsupported, match="takes"):
        ask(peer, plant(3, [SecondOrder(4)], "linear").problem)
