import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import sparsessn as ssn

qpsolvers = pytest.importorskip("qpsolvers")

from qpsolvers import Problem, problems, solve_ls, solve_problem, solve_qp  # noqa: E402

from sparsessn.qpsolvers import register  # noqa: E402

register()
PARTS = {"none": (), "G": "Gh", "A": "Ab", "lb": ["lb"], "ub": ["ub"]}
PARTS["all"] = [name for names in PARTS.values() for name in names]


def data(parts=PARTS["all"], form=np.asarray):
    random = np.random.default_rng(0)
    R, G, A = (random.normal(size=(rows, 8)) for rows in (10, 6, 2))
    rest = {"G": form(G), "h": np.full(6, 0.3), "A": form(A), "b": np.zeros(2)}
    rest |= {"lb": np.r_[-np.inf, np.full(7, -0.2)], "ub": np.r_[np.full(7, 0.2), np.inf]}
    return {"P": form(R.T @ R), "q": 5 * random.normal(size=8), **{k: rest[k] for k in parts}}


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix, sp.csr_array])
@pytest.mark.parametrize("parts", PARTS)
def test_the_solution_meets_qpsolvers_own_test(parts, form):
    problem = Problem(**data(PARTS[parts], form))
    solution = solve_problem(problem, "sparsessn", tol=1e-10)
    assert solution.found
    assert solution.is_optimal(1e-7)
    assert solution.obj == pytest.approx(solution.x @ (problem.P @ solution.x / 2 + problem.q))
    assert solution.extras["result"].residuals.error <= 1e-10
    assert len(solution.z_box) == (8 if parts in ("lb", "ub", "all") else 0)


@pytest.mark.parametrize("name", ["qpsut01", "qpsut02", "qpsut03", "qpsut04", "qpsut05", "qptest"])
def test_qpsolvers_cases_with_known_answers(name):
    problem, known = getattr(problems, f"get_{name}")()
    solution = solve_problem(problem, "sparsessn")
    assert solution.x == pytest.approx(known.x, abs=1e-6)
    assert solution.is_optimal(1e-5)


@pytest.mark.parametrize("name", ["qpgurdu", "qpgurabs", "qpgureq"])
def test_qpsolvers_hard_cases(name):
    problem, _ = getattr(problems, f"get_{name}")()
    assert solve_problem(problem, "sparsessn", tol=1e-10).is_optimal(1e-6)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_least_squares(form):
    from scipy.optimize import nnls

    R, s = np.random.default_rng(0).normal(size=(9, 4)), np.arange(9.0)
    x = solve_ls(form(R), s, lb=np.zeros(4), solver="sparsessn")
    assert x == pytest.approx(nnls(R, s)[0], abs=1e-7)


def test_a_start_is_used():
    problem = Problem(**data())
    cold = solve_problem(problem, "sparsessn")
    again = solve_problem(problem, "sparsessn", warm_start=cold.extras["result"])
    assert again.extras["result"].iterations == 0 < cold.extras["result"].iterations
    with pytest.warns(UserWarning, match="iteration_limit"):
        stopped = solve_problem(problem, "sparsessn", initvals=cold.x, max_iter=0)
    assert (stopped.found, stopped.x) == (False, pytest.approx(cold.x))


@pytest.mark.parametrize(
    ("status", "change"),
    [
        ("infeasible", {"lb": np.ones(2), "G": np.ones(2), "h": np.ones(1)}),
        ("infeasible", {"lb": np.ones(2), "ub": np.zeros(2)}),
        ("unbounded", {"P": np.diag([1.0, 0.0])}),
    ],
)
def test_no_solution_is_none_with_a_warning(status, change):
    with pytest.warns(UserWarning, match=status):
        assert solve_qp(**{"P": np.eye(2), "q": np.ones(2)} | change, solver="sparsessn") is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": -np.eye(8)}, "convex"),
        ({"G": np.ones((6, 7))}, r"G has shape \(6, 7\)"),
        ({"h": np.full(6, np.nan)}, r"h\[0\] is nan"),
        ({"lb": np.zeros(3)}, "lower"),
        ({"initvals": np.zeros(3)}, "initvals"),
        ({"max_itr": 3}, "max_iter"),
    ],
)
def test_bad_input_is_an_error_of_both_libraries(change, message):
    with pytest.raises(qpsolvers.ProblemError, match=message) as caught:
        solve_qp(**data() | change, solver="sparsessn")
    assert isinstance(caught.value, ssn.InputError)


def test_the_name_is_listed_once():
    register()
    for names in qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers:
        assert names.count("sparsessn") == 1


@pytest.mark.parametrize("library", ["qpsolvers", "cvxpylayers"])
def test_a_missing_library_names_its_extra(library):
    code = f"import sys; sys.modules['{library}'] = None; import sparsessn.{library}"
    failed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f"pip install 'sparsessn[{library}]'" in failed.stderr
