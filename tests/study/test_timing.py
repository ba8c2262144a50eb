import subprocess
import sys
import time
from dataclasses import replace
from itertools import repeat

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from sparsessn import ConicProgram, Nonnegative, SecondOrder, Zero
from sparsessn.errors import InputError
from sparsessn.generators.correlation import experiment_5_6, sparse_correlation
from sparsessn.study.kinds.conic import CONIC
from sparsessn.study.kinds.kind import Answer
from sparsessn.study.records import Instance, Job, Limits
from sparsessn.study.solvers import PEERS, installed_version
from sparsessn.study.timing import Step, _fields, is_sequence, judge, one_pass

PROBLEM = ConicProgram([1], [[-1]], [-2], [Nonnegative(1)])  # Minimise x subject to x ≥ 2.
HERE = "tests.study.test_timing"


def job(solver="sparsessn", reference=(), time_limit=10.0, **options):
    if solver in PEERS and not installed_version(PEERS[solver]):
        pytest.skip(f"{solver} is not installed")
    return Job(
        Instance("", "", "", {}, None, *reference), solver, options, Limits(time_limit), "", ""
    )


def timed(loaded, solver="sparsessn", **options):
    return one_pass(loaded, job(solver, **options), lambda phase, **known: None)


@pytest.mark.parametrize(
    ("status", "x", "seconds", "reference", "passed", "false_claim"),
    [
        ("solved", 2, 1, (), True, False),
        ("solved", 2 + 2e-7, 1, ("solved", 2.0002), True, False),
        ("solved", 2 + 4e-7, 1, (), False, True),
        ("solved", 2, 1, ("solved", 2.0004), False, True),
        ("solved", 2, 1, ("infeasible",), False, True),
        ("solved", 2, 11, (), False, False),
        ("stalled", 2, 1, (), True, False),
        ("stalled", 3, 1, (), False, False),
        ("infeasible", 2, 1, (), False, True),
        ("infeasible", 2, 1, ("solved", 2.0), False, True),
    ],
)
def test_a_run_is_judged_by_its_point(status, x, seconds, reference, passed, false_claim):
    answer = Answer(status, (np.array([x]), np.ones(1)))
    step = Step(answer, seconds, 0.0, *judge(CONIC, PROBLEM, job(reference=reference), answer))
    verdict = _fields([step], False, 10.0)
    assert (verdict["passed"], verdict["false_claim"]) == (passed, false_claim)


def linear_program(n=12):
    random = np.random.default_rng(0)
    A = random.normal(size=(3 * n + 2, n))
    b = np.concatenate([np.zeros(2), np.ones(3 * n)])
    return ConicProgram(-A.T @ random.random(len(A)), A, b, [Zero(2), Nonnegative(3 * n)])


def every_change(quadratic):
    problem = linear_program()
    if quadratic:
        problem = replace(problem, P=np.eye(12) + 0.1)
    yield problem
    yield problem
    yield (problem := replace(problem, q=problem.q + 0.1))
    yield (problem := replace(problem, b=problem.b * 1.1))
    yield (problem := replace(problem, A=problem.A + 0.01))
    if quadratic:
        yield (problem := replace(problem, P=2 * problem.P))
    yield (problem := replace(problem, lower=-0.1))
    yield (problem := replace(problem, lower=None, upper=0.2))
    problem.q[0] += 1
    x = yield problem
    cut = np.vstack([problem.A, x]), np.append(problem.b, x @ x / 2)
    yield (problem := replace(problem, A=cut[0], b=cut[1], cones=[Zero(2), Nonnegative(37)]))
    yield replace(problem, cones=[Zero(3), Nonnegative(36)])
    yield replace(problem, q=-problem.q, P=None, maximize=True)
    yield PROBLEM


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("solver", ["sparsessn", "clarabel", "highs", "piqp", "scs-direct"])
def test_every_change_reaches_a_solver_that_is_kept(solver, quadratic):
    fields = timed(every_change(quadratic), solver, tol=1e-7)
    assert (fields["passed"], len(fields["solve_seconds"])) == (True, 12 + quadratic)
    assert fields["seconds"] == pytest.approx(sum(fields["solve_seconds"]))
    assert fields["objective"] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    ("solver", "problem"),
    [
        *zip(["sparsessn", "highs", "scs-direct"], repeat(linear_program())),
        ("sparsessn", experiment_5_6(20)),
    ],
)
def test_a_warm_start_saves_steps_unless_it_is_turned_off(solver, problem):
    once = timed(problem, solver)["iterations"]
    assert timed([problem] * 4, solver, warm_start=False)["iterations"] == 4 * once
    assert timed([problem] * 4, solver)["iterations"] < 2 * once


@pytest.mark.parametrize("solver", ["sparsessn", "clarabel", "piqp", "scs-direct"])
def test_a_solver_is_set_up_once_for_new_vectors(solver):
    run, problem, kept = job(solver), linear_program(), [None]
    for shift in 0.0, 0.1:
        kept.append(
            CONIC.prepare(replace(problem, q=problem.q + shift), run, True, kept[-1]).call()
        )
    assert kept[1].solver is kept[2].solver


@pytest.mark.parametrize(
    ("cones", "kept"),
    [
        ([Zero(2), Nonnegative(39)], True),
        ([Zero(1), Zero(1), Nonnegative(36), SecondOrder(3)], True),
        ([Zero(2), Nonnegative(37), SecondOrder(2)], True),
        ([Zero(2), Nonnegative(35), SecondOrder(4)], False),
        ([Nonnegative(41)], False),
    ],
)
def test_rows_at_the_end_are_added_to_the_same_solver(cones, kept):
    old = linear_program()
    new = replace(old, A=np.vstack([old.A, np.eye(3, 12)]), b=[*old.b, 2, 1, 0.5], cones=cones)
    first = CONIC.prepare(old, job(), True, None).call()
    second = CONIC.prepare(new, job(), True, first).call()
    assert (second.solver is first.solver) == kept
    assert judge(CONIC, new, job(), CONIC.read(second.result))[2]


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize(
    ("x", "z", "right"),
    [
        ([2, 1], [1, -1], True),
        ([2, 1], [0, 0], False),
        ([3, 2], [1, -1], False),
        ([1, 1], [1, -1], False),
    ],
)
def test_the_check_knows_bounds(form, x, z, right):
    A, bounds = form(np.ones((1, 2))), {"lower": [None, 1], "upper": [2, None]}
    problem = ConicProgram([-1, 1], A, [9], [Nonnegative(1)], **bounds)
    answer = Answer("solved", (np.array(x), np.zeros(1), np.array(z)))
    assert judge(CONIC, problem, job(), answer)[2] == right
    assert list(CONIC.shapes(problem)) == ["x", "y", "z"]


@pytest.mark.parametrize("solver", ["sparsessn", "clarabel", "ecos", "highs", "scs-direct", "sdpa"])
def test_every_solver_gets_the_bounds(solver):
    assert timed(replace(PROBLEM, lower=3), solver, tol=1e-6)["objective"] == pytest.approx(3, 1e-5)
    assert solver == "sdpa" or timed(replace(PROBLEM, upper=1), solver)["passed"]


def test_a_sequence_is_sent_each_solution_and_none_for_a_certificate():
    sent = []

    def sequence():
        sent.append((yield PROBLEM))
        sent.append((yield replace(PROBLEM, q=[-1])))

    assert timed(sequence())["passed"]
    assert sent == [pytest.approx([2]), None]


def always_two(problem):
    return [2.0], [1.0]


def test_a_sequence_ends_at_its_first_wrong_answer():
    fields = timed([PROBLEM, replace(PROBLEM, b=[-3]), PROBLEM], f"{HERE}:always_two")
    assert (fields["passed"], fields["false_claim"]) == (False, True)
    assert (fields["reason"], len(fields["solve_seconds"])) == (
        "problem 2 of the sequence: solved",
        2,
    )


def test_an_endless_sequence_ends_with_its_time():
    fields = timed(repeat(PROBLEM), f"{HERE}:always_two", time_limit=1e-4)
    assert (fields["status"], fields["passed"], fields["false_claim"]) == (
        "time_limit",
        False,
        False,
    )


@pytest.mark.parametrize(
    ("problems", "message"),
    [
        ([], "no problem"),
        ([PROBLEM, np.eye(2)], "problem 2 of the sequence is not a conic program"),
    ],
)
def test_a_bad_sequence_is_refused(problems, message):
    with pytest.raises(InputError, match=message):
        timed(iter(problems))


@pytest.mark.parametrize("solver", ["sparsessn", "sparsessn:nearest_correlation"])
def test_a_sequence_of_sparse_matrices(solver):
    assert timed([sparse_correlation(600)] * 2, solver)["passed"]


def test_a_list_of_rows_is_one_matrix():
    assert not is_sequence([[1.0, 0.5], [0.5, 1.0]])
    assert is_sequence([np.eye(2), np.eye(2)])


def sleeps(problem):
    time.sleep(0.3)
    return always_two(problem)


def runs_a_program(problem):
    busy = "import time\nwhile time.process_time() < 0.3: pass"
    subprocess.run([sys.executable, "-c", busy], check=True)
    return always_two(problem)


def test_cpu_time_leaves_out_waiting_and_counts_other_programs():
    asleep = timed(PROBLEM, f"{HERE}:sleeps")
    assert asleep["cpu_seconds"] < asleep["seconds"] - 0.1
    if sys.platform != "win32":
        assert timed(PROBLEM, f"{HERE}:runs_a_program")["cpu_seconds"] > 0.25
