import dataclasses
import itertools
import math
import re

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsessn as ssn
from sparsessn.generators.warped import warped
from tests.methods.nonlinear.standard_problems import PROBLEMS

GOOD = {
    "objective": lambda x: x @ x + x[0] * x[1],
    "gradient": lambda x: 2 * x + x[::-1],
    "constraint": lambda x: [x[0] * x[1] - 4],
    "jacobian": lambda x: [[x[1], x[0]]],
    "hessian": lambda x, y: [[2, 1 - y[0]], [1 - y[0], 2]],
    "cones": [ssn.Zero(1)],
    "x0": [1, 5],
}


def changed(**changes):
    return ssn.NonlinearProgram(**GOOD | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gradient": None}, "gradient must be a function"),
        ({"hessian": np.eye(2)}, "hessian must be a function"),
        ({"jacobian": None}, "must be given together"),
        ({"jacobian": None, "constraint": None}, "there is no constraint"),
        ({"x0": [1, np.nan]}, "x0[1] is nan"),
        ({"x0": []}, "x0 is empty"),
        ({"variable_cones": ["soc"]}, "variable_cones[0] is 'soc'"),
        ({"variable_cones": ssn.Nonnegative(3)}, "cover 3 entries, but x0 has 2"),
        ({"objective": lambda x: x}, "objective(x) has shape (2,), but needs one number"),
        ({"objective": lambda x: None}, "objective(x) returned None"),
        ({"objective": lambda x: 1j}, "objective(x) must hold real numbers"),
        ({"gradient": lambda x: np.ones(3)}, "gradient(x) has shape (3,), but needs (2,)"),
        ({"cones": [ssn.Zero(2)]}, "constraint(x) has shape (1,), but needs (2,) to match cones"),
        ({"jacobian": lambda x: [[1], [2]]}, "jacobian(x) has shape (2, 1), but needs (1, 2)"),
        ({"jacobian": lambda x: LinearOperator((1, 2), np.sum, dtype=float)}, "an rmatvec"),
        ({"jacobian": lambda x: aslinearoperator(np.array([[np.nan, 1]]))}, "not finite at x0"),
        ({"hessian": lambda x, y: 1 / 0}, "hessian(x, y) raises ZeroDivisionError"),
        ({"hessian": lambda x, y: sp.eye_array(3)}, "hessian(x, y) has shape (3, 3)"),
        ({"hessian": lambda x, y: [[1, 2], [3, 4]]}, "must be symmetric or one triangle"),
        ({"objective": lambda x: np.log(-x[0])}, "objective(x) is not finite at x0"),
        ({"jacobian": lambda x: sp.lil_array([[np.inf, 1]])}, "jacobian(x) is not finite at x0"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ssn.InputError, match=re.escape(message)):
        ssn.solve(changed(**changes))


@pytest.mark.parametrize("convert", [np.triu, lambda H: sp.tril(sp.coo_array(np.array(H)))])
def test_one_triangle_of_the_hessian_takes_the_same_steps(convert):
    whole = ssn.solve(changed())
    half = ssn.solve(changed(hessian=lambda x, y: convert(GOOD["hessian"](x, y))))
    steps = [i.objective for i in whole.history]
    assert [i.objective for i in half.history] == pytest.approx(steps, rel=1e-9, abs=1e-12)


def test_callbacks_may_overwrite_their_argument_and_reuse_their_result():
    buffer = np.empty(2)

    def gradient(x):
        buffer[:] = GOOD["gradient"](x)
        x[:] = np.nan
        return buffer

    assert ssn.solve(changed(gradient=gradient, hessian=None)).x == pytest.approx([2, 2])


def test_an_overflow_shortens_the_step_but_a_bug_is_raised():
    steep = ssn.NonlinearProgram(
        lambda x: math.exp(x[0]) - x[0], lambda x: math.exp(x[0]) - 1, x0=[-700]
    )
    assert ssn.solve(steep).x == pytest.approx([0], abs=1e-7)
    with pytest.raises(KeyError):
        ssn.solve(changed(gradient=lambda x: {}["bug"]))


def test_a_hessian_that_is_infinite_at_the_start_does_not_stop_the_solve():
    problem = ssn.NonlinearProgram(
        lambda x: abs(x) ** 1.5 - 3 * x,
        lambda x: 1.5 * np.sign(x) * abs(x) ** 0.5 - 3,
        hessian=lambda x, y: 0.75 * abs(x) ** -0.5,
        x0=[0],
    )
    assert ssn.solve(problem).x == pytest.approx([4])


@pytest.mark.parametrize("name", PROBLEMS)
def test_right_derivatives_pass_the_check(name):
    assert ssn.check_derivatives(PROBLEMS[name].program()) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gradient": lambda x: [7, 11.01]}, "gradient(x)[1] is 11.01, but differences of"),
        ({"jacobian": lambda x: [[x[1], 0]]}, "jacobian(x)[0, 1] is 0, but differences of"),
        ({"hessian": lambda x, y: [[2, 1 + y[0]], [1 + y[0], 2]]}, "hessian(x, y)[1, 0]"),
    ],
)
def test_the_check_names_the_wrong_entry(changes, message):
    with pytest.raises(ssn.InputError, match=re.escape(message)):
        ssn.check_derivatives(changed(**changes))


@pytest.mark.parametrize("convert", [sp.csr_array, aslinearoperator])
def test_the_check_finds_one_missing_entry_among_many_columns(convert):
    problem, x = warped(1000)
    error = sp.csr_array(([0.01], ([1234], [777])), shape=(1500, 1000))
    wrong = dataclasses.replace(problem, jacobian=lambda x: convert(problem.jacobian(x) + error))
    ssn.check_derivatives(problem, x)
    with pytest.raises(ssn.InputError, match=re.escape("jacobian(x)[1234, 777] is 0.01,")):
        ssn.check_derivatives(wrong, x)


def test_a_failed_cholesky_factor_shortens_the_step():
    problem = ssn.NonlinearProgram(
        lambda x: x - 2 * np.linalg.cholesky([x])[0], lambda x: 1 - x**-0.5, x0=[30]
    )
    assert ssn.solve(problem).x == pytest.approx([1])


def test_a_function_that_fails_everywhere_from_some_call_on_ends_the_solve():
    calls = itertools.count()
    problem = changed(objective=lambda x: GOOD["objective"](x) if next(calls) < 5 else np.nan)
    assert ssn.solve(problem).status == "stalled"


@pytest.mark.parametrize("small", [1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize(
    ("f", "slope"),
    [
        (np.log, np.reciprocal),
        (np.reciprocal, lambda x: -(x**-2)),
        (np.sqrt, lambda x: 0.5 / x**0.5),
    ],
)
def test_the_check_follows_a_function_that_is_steep_near_zero(f, slope, small):
    problem = ssn.NonlinearProgram(lambda x: f(x).sum(), slope, x0=[small, 0.5])
    ssn.check_derivatives(problem)


def test_the_check_is_as_strict_at_a_small_entry():
    with pytest.raises(ssn.InputError, match=re.escape("gradient(x)[0] is 5.05")):
        ssn.check_derivatives(changed(gradient=lambda x: [5.05, 10]), [1e-7, 5])


def test_the_check_finds_a_wrong_transpose():
    def jacobian(x):
        return LinearOperator((1, 2), lambda d: [x[::-1] @ d], lambda y: x * y, dtype=float)

    with pytest.raises(ssn.InputError, match="not the transpose"):
        ssn.check_derivatives(changed(jacobian=jacobian, hessian=None))


def test_a_block_too_large_to_factor_is_refused():
    cone = ssn.Semidefinite(150)
    problem = ssn.NonlinearProgram(
        lambda x: x @ x,
        lambda x: 2 * x,
        hessian=lambda x, y: 2 * sp.eye_array(cone.size),
        variable_cones=[cone],
        x0=np.ones(cone.size),
    )
    with pytest.raises(ssn.InputError, match="linear_solver='direct' would write out"):
        ssn.solve(problem, linear_solver="direct")
