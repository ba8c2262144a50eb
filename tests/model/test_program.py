import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsessn as ssn

GOOD = {"q": [1, 2], "A": [[1, 0], [0, 1]], "b": [1, 1], "cones": [ssn.Nonnegative(2)]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": [[1, 2], [3, 4]]}, "q must be a vector"),
        ({"q": ["a", "b"]}, "q must hold real numbers"),
        ({"q": [1j, 2]}, "q must hold real numbers"),
        ({"q": None}, r"q\[0\] is nan"),
        ({"A": [[1, 0, 0], [0, 1, 0]]}, r"A has shape \(2, 3\), but needs \(2, 2\)"),
        ({"A": [[1, 0], [0]]}, "A must be an array of real numbers"),
        ({"A": sp.csc_array([[1, np.inf], [0, 1]])}, r"A\[0, 1\] is inf"),
        ({"A": None}, "A is missing"),
        ({"b": [1, -np.inf]}, r"b\[1\] is -inf"),
        ({"b": [1, np.inf], "cones": [ssn.Zero(2)]}, "only a Nonnegative row"),
        ({"cones": [ssn.Nonnegative(3)]}, "cones cover 3 rows, but b has 2"),
        ({"cones": {"l": 2}}, "cones must be a list of cones"),
        ({"cones": [ssn.Nonnegative]}, r"cones\[0\]"),
        ({"P": [[2, 1], [0.5, 2]]}, r"P\[0, 1\] is 1 and P\[1, 0\] is 0.5"),
        ({"constant": np.nan}, "constant"),
        ({"maximize": "yes"}, "maximize"),
        ({"q": [10**400, 1]}, "q must be an array of real numbers"),
        ({"q": np.ma.masked_array([1, 2], [0, 1])}, r"q\[1\] is nan"),
        ({"cones": sp.eye(2)}, "cones must be a list of cones"),
        ({"variable_names": np.array(2)}, "variable_names must be a list"),
        ({"constant": 10**400}, "constant must be a finite number"),
        ({"constraint_names": ["one"]}, "constraint_names has 1 entries"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(ssn.InputError, match=message):
        ssn.ConicProgram(**GOOD | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "newtn"}, "did you mean 'newton'"),
        ({"linear_solver": "cg"}, "linear_solver must be one of"),
        ({"tol": 0}, "tol must be a positive number"),
        ({"max_iter": 2.5}, "max_iter must be a whole number"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": np.ones(2)}, "time_limit"),
        ({"tol": 10**400}, "tol must be a positive number"),
        ({"max_iter": np.array([1, 2])}, "max_iter must be a whole number"),
        ({"warm_start": [1, 5]}, "a pair"),
        ({"verbose": np.ones(2)}, "verbose must be True or False"),
        ({"callback": 3}, "callback"),
        ({"warm_start": ([1], None)}, "warm_start's x has 1 entries"),
        ({"preconditioner": "jacobi", "linear_solver": "direct"}, "preconditioner"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ssn.InputError, match=message):
        ssn.solve(ssn.ConicProgram(**GOOD), **options)


@pytest.mark.parametrize("triangle", [np.triu, np.tril, np.array])
@pytest.mark.parametrize(
    "form", [np.array, sp.coo_matrix, sp.lil_array, sp.dia_array, sp.bsr_array]
)
def test_P_may_be_one_triangle_in_any_format(form, triangle):
    P = np.array([[2, 1], [1, 3]], dtype=np.uint8)
    assert (ssn.ConicProgram(**GOOD, P=form(triangle(P))).P.toarray() == P).all()


@pytest.mark.parametrize("wrap", [sp.csr_array, aslinearoperator])
def test_a_large_indefinite_P_is_refused(wrap):
    n = 400
    P = sp.diags_array([np.ones(n - 1), np.full(n, 1.9), np.ones(n - 1)], offsets=[-1, 0, 1])
    with pytest.raises(ssn.InputError, match="P must be positive semidefinite"):
        ssn.solve(ssn.ConicProgram(np.ones(n), P=wrap(P)))


def test_an_operator_with_no_transpose_is_refused():
    with pytest.raises(ssn.InputError, match="A must have an rmatvec"):
        ssn.ConicProgram(**GOOD | {"A": LinearOperator((2, 2), matvec=lambda x: x)})


def test_a_solve_that_cannot_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr("sparsessn.linalg.memory.available_bytes", lambda: 1e8)
    with pytest.raises(ssn.InputError, match=r"1,000,000 variables and 0 rows needs about 0\.2 GB"):
        ssn.solve(ssn.ConicProgram(np.zeros(10**6)))


def test_running_out_of_memory_names_the_solve():
    def exhausted(x):
        raise MemoryError

    P = LinearOperator((2, 2), exhausted, dtype=float)
    with pytest.raises(ssn.InputError, match=r"2 variables .* needs more memory") as caught:
        ssn.solve(ssn.ConicProgram([1, 1], P=P))
    assert isinstance(caught.value, MemoryError)
