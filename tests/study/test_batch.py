from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context

import pytest

from sparsessn.errors import InputError
from sparsessn.generators.planted import mixed_cones, plant
from sparsessn.generators.warped import warped
from sparsessn.study import solve_many

KNOWN = [plant(8, mixed_cones(8), seed=seed) for seed in range(3)]
PROBLEMS = [known.problem for known in KNOWN]
EXECUTORS = {
    "none": nullcontext,
    "threads": partial(ThreadPoolExecutor, 2),
    "processes": partial(ProcessPoolExecutor, 1, get_context("spawn")),
}


@pytest.mark.parametrize("name", EXECUTORS)
def test_results_come_in_order_and_a_failure_can_take_its_place(name):
    batch = [*PROBLEMS, "no problem", [[1, 3], [3, 1]]]
    with EXECUTORS[name]() as executor:
        *results, failure, repair = solve_many(iter(batch), executor, return_exceptions=True)
    assert [r.objective for r in results] == pytest.approx([known.objective for known in KNOWN])
    assert isinstance(failure, InputError)
    assert repair.distance == pytest.approx(8**0.5)


def test_options_reach_the_solver():
    assert {result.status for result in solve_many(PROBLEMS, max_iter=1)} == {"iteration_limit"}


def test_a_failure_names_its_problem():
    with pytest.raises(InputError, match=r"problems\[1\]"):
        solve_many([PROBLEMS[0], None])


def test_a_wrong_executor_is_refused():
    with pytest.raises(InputError, match="get_executor"):
        solve_many(PROBLEMS, executor=4)


def test_a_nonlinear_program_is_solved():
    problem, solution = warped(4)
    (result,) = solve_many([problem])
    assert result.x == pytest.approx(solution, abs=1e-6)


@pytest.mark.parametrize(
    ("problems", "message"), [(PROBLEMS[0], "list of problems"), ([[[1], [1, 2]]], "not list")]
)
def test_what_is_no_batch_of_problems_is_refused(problems, message):
    with pytest.raises(InputError, match=message):
        solve_many(problems)
