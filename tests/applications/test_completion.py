import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import sparsessn as ssn
from sparsessn.applications import complete_matrix
from sparsessn.applications.completion import starts as completion_starts
from sparsessn.applications.completion.program import CompletionProgram
from sparsessn.applications.completion.starts import from_row
from sparsessn.generators.completion import completion
from sparsessn.linalg import memory
from sparsessn.study.kinds.completion import residual_norm


def test_a_planted_matrix_is_recovered():
    G, rank, solution = completion(100, rank=3, known=0.3)
    result = complete_matrix(G, rank)
    assert result.status == "solved"
    np.testing.assert_allclose(result.matrix, solution, atol=1e-6)


@pytest.mark.parametrize("part", [np.s_[:12], np.s_[:, :12]], ids=["wide", "tall"])
@pytest.mark.parametrize("size", [1e-10, 1e10])
def test_rectangles_at_any_scale(part, size):
    G, rank, solution = completion(30, known=0.7)
    result = complete_matrix(size * G[part], rank)
    assert result.status == "solved"
    np.testing.assert_allclose(result.matrix / size, solution[part], atol=1e-7)


@pytest.mark.parametrize("rank", [1, 2, 3])
@pytest.mark.parametrize("known", [0.1, 0.2, 0.3])
def test_few_known_entries_are_fitted_exactly(rank, known):
    G = completion(10, rank, known, seed=3).G
    result = complete_matrix(G, rank)
    assert result.status == "solved"
    assert residual_norm(G, rank, result.matrix) <= 1e-8
    assert np.nanmax(np.abs(result.matrix - G)) <= 1e-8
    assert np.linalg.matrix_rank(result.matrix) <= rank


def test_a_full_matrix_gives_its_truncated_svd():
    G = np.random.default_rng(0).normal(size=(6, 8))
    U, values, V = np.linalg.svd(G)
    result = complete_matrix(G, 2)
    np.testing.assert_allclose(result.matrix, U[:, :2] * values[:2] @ V[:2], atol=1e-8)
    assert result.distance == pytest.approx(np.linalg.norm(values[2:]))


@pytest.mark.parametrize("start", ["row", "perturbed"])
def test_newton_alone_ends_quadratically(start):
    G = completion(6, rank=1, known=0.9, noise=0.1, seed=1).G
    result = complete_matrix(G, 1, start=start)
    assert result.status == "solved"
    assert result.distance == pytest.approx(complete_matrix(G, 1).distance)
    assert "start" not in result.timings
    errors = [step.residuals.error for step in result.history]
    assert sum(1e-12 < error < 1e-3 for error in errors) <= 3 < len(errors)


def test_newton_is_matrix_free_on_a_larger_matrix(monkeypatch):
    monkeypatch.setattr(completion_starts, "_JOINT_STEPS", 0)
    G, rank, solution = completion(24, rank=1, known=0.95, noise=0.01)
    result = complete_matrix(G, rank, warm_start=solution, tol=1e-5)
    assert result.status == "solved"
    assert result.krylov_iterations > 0


@pytest.mark.parametrize("start", ["alternating", "row", "perturbed"])
@pytest.mark.parametrize(("n", "known"), [(8, 0.6), (40, 0.5)])
def test_each_start_solves(start, n, known):
    G, rank, _ = completion(n, known=known)
    result = complete_matrix(G, rank, start=start)
    assert result.status == "solved"
    assert residual_norm(G, rank, result.matrix) <= 1e-7


def test_the_derivatives_match_differences():
    rng = np.random.default_rng(0)
    known = 1.0 * (rng.random((3, 4)) < 0.6)
    program = CompletionProgram(known * rng.normal(size=(3, 4)), known, 2)
    (x, d), y = rng.normal(size=(2, program.size)), rng.normal(size=program.size + 1)
    ahead, behind = program.at(x + d), program.at(x - d)
    blocks = program.linearised(program.at(x), y)
    np.testing.assert_allclose(2 * blocks.A.dot(d), behind.constraint - ahead.constraint)
    np.testing.assert_allclose(program.at(x).A.rdot(y), blocks.A.rdot(y))
    change = ahead.gradient + ahead.A.rdot(y) - behind.gradient - behind.A.rdot(y)
    np.testing.assert_allclose(2 * blocks.curvature(d), change, atol=1e-12)


def test_the_trivial_point_is_not_called_solved(monkeypatch):
    G = np.full((3, 3), np.nan)
    G[2, 2] = 5.0
    assert complete_matrix(G, 1, warm_start=np.zeros((3, 3))).matrix[2, 2] == pytest.approx(5)
    monkeypatch.setattr("sparsessn.applications.completion.search.fitted", lambda G, *_: 0 * G)
    assert complete_matrix(G, 1, start="alternating", max_iter=0).status != "solved"


def test_a_fit_of_lower_rank_is_a_start_for_a_higher_one():
    G, rank, solution = completion(30, rank=3, known=0.7)
    result = complete_matrix(G, rank, warm_start=complete_matrix(G, rank - 1))
    np.testing.assert_allclose(result.matrix, solution, atol=1e-7)


def test_a_run_cut_short_fits_no_worse_than_its_start():
    G = completion(8, rank=2, known=0.6, noise=0.3).G
    start = from_row(np.nan_to_num(G), 1.0 * np.isfinite(G))
    result = complete_matrix(G, 2, start="row", max_iter=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert result.distance <= np.sqrt(np.nansum((start - G) ** 2)) + 1e-7
    assert np.linalg.matrix_rank(result.matrix) <= 2
    assert complete_matrix(G, 2, time_limit=0).status == "time_limit"
    assert complete_matrix(G, 2, start="row", callback=lambda step: True).status == "interrupted"


def test_results_repeat_and_serve_as_starts():
    G = completion(8, rank=2, known=0.7, noise=0.1).G
    kept = G.copy()
    first = pickle.loads(pickle.dumps(complete_matrix(G, 2)))
    masked = np.ma.array(np.nan_to_num(G), mask=np.isnan(G))
    np.testing.assert_array_equal(complete_matrix(masked, 2).matrix, first.matrix)
    np.testing.assert_allclose(complete_matrix(G, 2, warm_start=first).matrix, first.matrix)
    np.testing.assert_array_equal(G, kept)


@pytest.mark.parametrize("G", [[[0, np.nan], [0, 0]], [[1, np.nan, 2]], [[1, 2], [3, np.nan]]])
def test_a_rank_that_restricts_nothing(G):
    result = complete_matrix(G, 5)
    assert result.status == "solved"
    assert result.distance < 1e-10


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"G": [1.0, 2.0]}, "G must be a matrix"),
        ({"G": [[1.0, np.inf]]}, r"G\[0, 1\]"),
        ({"G": [[np.nan]]}, "no known entry"),
        ({"G": sp.eye_array(2)}, "dense"),
        ({"rank": 0}, "rank"),
        ({"start": "rows"}, "did you mean 'row'"),
        ({"warm_start": np.eye(3)}, "warm_start"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(ssn.InputError, match=words):
        complete_matrix(**{"G": np.eye(2), "rank": 1} | changes)


@pytest.mark.parametrize(("order", "rank"), [(20_000, 1), (3000, 1), (700, 600)])
def test_what_cannot_fit_in_memory_is_refused(monkeypatch, order, rank):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e9)
    with pytest.raises(ssn.InputError, match="GB of memory"):
        complete_matrix(np.broadcast_to(1.0, (order, order)), rank)
