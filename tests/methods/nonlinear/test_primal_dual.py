"""The filter method, mostly on programs too large for the dense path."""

import dataclasses
import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import brentq

import sparsessn as ssn
from sparsessn.methods.nonlinear.filter import Filter, Merit
from tests.methods.nonlinear.models import chain, on_circles, warped_projection
from tests.methods.nonlinear.standard_problems import program

TARGETS, STARTS = np.random.default_rng(0).normal(size=(2, 150, 2))
NEAREST = (TARGETS / np.linalg.norm(TARGETS, axis=1)[:, None]).ravel(order="F")


def methods(result):
    return list(dict.fromkeys(line.method for line in result.history))


def test_a_chain_hangs_as_statics_says_and_newton_steps_finish():
    links = 300
    loads = np.arange(links) - (links - 1) / 2
    pull = brentq(lambda h: 2 * np.mean(h / np.hypot(h, loads)) - 1, 1, links)
    heights = np.cumsum(2 / links * loads / np.hypot(pull, loads))[:-1]
    result = ssn.solve(chain(links))
    assert result.status == "solved"
    assert result.x[links - 1 :] == pytest.approx(heights, abs=1e-7)
    assert methods(result) == ["barrier", "newton"]
    assert result.iterations <= 40


def test_the_shift_leads_every_point_to_its_minimum_and_none_to_its_maximum():
    result = ssn.solve(on_circles(TARGETS, 0.1 * STARTS - TARGETS), method="barrier")
    assert result.status == "solved"
    assert result.x == pytest.approx(NEAREST, abs=1e-6)


def test_a_large_warm_start_at_the_maximum_is_left():
    problem = on_circles(TARGETS, STARTS)
    y = np.append(np.linalg.norm(TARGETS, axis=1) / 2, np.zeros(len(TARGETS)))
    assert ssn.solve(problem, method="newton", warm_start=(-NEAREST, y)).iterations == 0
    assert ssn.solve(problem, warm_start=(-NEAREST, y)).x == pytest.approx(NEAREST, abs=1e-6)


def test_second_order_corrections_keep_the_full_steps_of_maratos():
    problem = program(
        lambda x: 2 * (x @ x - 1) - x[0],
        [math.cos(0.01), math.sin(0.01)],
        lambda x: np.array([x @ x - 1]),
        cones=ssn.Zero(1),
    )
    result = ssn.solve(problem, method="barrier")
    assert result.x == pytest.approx([1, 0], abs=1e-7)
    assert {line.step for line in result.history} == {1.0}


def test_restoration_solves_the_example_on_which_line_searches_jam(capsys):
    """Wächter and Biegler's: no step that meets the linearised rows can reach a feasible point."""
    problem = program(
        lambda x: x[0],
        [-2, 1, 1],
        lambda x: np.array([x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5, x[1], x[2]]),
        cones=[ssn.Zero(2), ssn.Nonnegative(2)],
    )
    result = ssn.solve(problem, method="barrier", verbose=True)
    assert "restoring feasibility" in capsys.readouterr().err
    assert result.x == pytest.approx([1, 0, 0.5], abs=1e-6)


def test_a_locally_infeasible_program_ends_soon_and_names_its_rows():
    least = np.full(len(TARGETS), -2.0)
    least[[7, 90]] = 1.5, 3.0
    result = ssn.solve(on_circles(TARGETS, STARTS, least=least))
    assert result.status == "stalled"
    assert "locally infeasible" in result.reason
    assert set(result.conflict) == {"row 7", "row 157", "row 90", "row 240"}
    assert result.conflict[0] == "row 240"
    assert "row 240" in result.reason
    assert result.iterations <= 80


def test_a_chain_that_is_too_short_is_infeasible_and_a_taut_one_is_not():
    assert "locally infeasible" in ssn.solve(chain(120, span=2.1)).reason
    taut = ssn.solve(chain(120, span=1.999))
    assert (taut.status, taut.conflict) == ("solved", ())


@pytest.mark.parametrize("broken", ["objective", "gradient", "constraint"])
def test_nan_shortens_the_step(broken):
    whole, refused = on_circles(TARGETS, STARTS / 3), []

    def guarded(x):
        refused.append(np.abs(x).max() > 2)
        return getattr(whole, broken)(x) + (np.nan if refused[-1] else 0)

    result = ssn.solve(dataclasses.replace(whole, **{broken: guarded}), method="barrier")
    assert any(refused)
    assert result.x == pytest.approx(NEAREST, abs=1e-6)


def test_repeated_equalities_and_bounds_that_coincide_keep_the_multipliers_finite():
    base, count = on_circles(TARGETS, STARTS), len(TARGETS)
    pins = sp.kron([[1], [-1]], sp.eye_array(5, 2 * count))
    rows = np.r_[:count, :count]
    problem = dataclasses.replace(
        base,
        constraint=lambda x: np.append(base.constraint(x)[rows], pins @ (x - NEAREST)),
        jacobian=lambda x: sp.vstack((base.jacobian(x).tocsr()[rows], pins)),
        hessian=lambda x, y: base.hessian(x, y[:count] + y[count : 2 * count]),
        cones=[ssn.Zero(2 * count), ssn.Nonnegative(10)],
    )
    result = ssn.solve(problem)
    assert result.status == "solved"
    assert result.x[5:count] == pytest.approx(NEAREST[5:count], abs=1e-6)
    assert np.abs(result.y).max() < 1e7


@pytest.mark.parametrize(
    "cone",
    [
        ssn.SecondOrder(3, count=70),
        ssn.SecondOrder(210),
        ssn.Circular(3, 0.4, count=70),
        ssn.Semidefinite(15),
        ssn.Exponential(70),
        ssn.Power(0.3, 70),
    ],
    ids=repr,
)
def test_cones_stay_cones(cone):
    target = np.random.default_rng(1).normal(size=cone.size)
    problem, warp = warped_projection(cone, target)
    result = ssn.solve(problem)
    assert result.status == "solved"
    assert warp(result.x) == pytest.approx(cone.project(target), abs=1e-6)
    assert methods(result)[0] == "barrier"
    assert result.iterations <= 30


@pytest.mark.parametrize("noise", [0.01, 1.0])
def test_a_warm_start_begins_with_newton_steps_and_survives_a_large_change(noise):
    cold = ssn.solve(on_circles(TARGETS, STARTS))
    moved = TARGETS + noise * STARTS * np.linalg.norm(TARGETS, axis=1)[:, None]
    warm = ssn.solve(on_circles(moved, STARTS), warm_start=cold)
    assert warm.status == "solved"
    assert warm.objective == pytest.approx(-np.linalg.norm(moved, axis=1).sum())
    assert methods(warm)[0] == "newton"
    assert noise > 0.1 or warm.iterations <= 3


def test_the_filter_wants_a_gain_and_remembers_where_only_the_violation_fell():
    pairs, here = Filter(1.0), Merit(1.0, 5.0)
    assert not pairs.takes(here, Merit(1.0, 5.1), 1.0, 1.0)
    assert not pairs.takes(here, Merit(2e4, 0.0), -1.0, 1.0)
    assert not pairs.takes(here, Merit(0.0, math.nan), -1.0, 1.0)
    assert pairs.takes(here, Merit(3.0, 0.0), -9.0, 1.0)
    assert pairs.admits(here)
    assert pairs.takes(here, Merit(0.5, 9.0), 1.0, 1.0)
    assert not pairs.admits(here)
    # Near feasibility a descent direction must lower the value, whatever the violation does.
    assert not pairs.takes(Merit(1e-6, 1.0), Merit(0.0, 1.1), -1.0, 1.0)
