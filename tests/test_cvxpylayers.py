import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsessn as ssn

torch = pytest.importorskip("torch")
pytest.importorskip("cvxpylayers")

import cvxpy as cp  # noqa: E402
from cvxpylayers.torch import CvxpyLayer  # noqa: E402

from sparsessn.cvxpylayers import SparseSSN  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def definite(n):
    return normal(n, n) @ normal(n, n).T + np.eye(n)


# Each model gives the problem, a value for each parameter, and what the layer returns.
def quadratic():
    x, P, q = cp.Variable(4), cp.Parameter((4, 4), PSD=True), cp.Parameter(4)
    G, h = cp.Parameter((3, 4)), cp.Parameter(3)
    rows = [G @ x <= h, cp.sum(x) == 1]
    values = {
        P: definite(4),
        q: 5 * normal(4),
        G: normal(3, 4) * (normal(3, 4) > -0.5),
        h: normal(3),
    }
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) + q @ x), rows)
    return problem, values, [x, *(row.dual_variables[0] for row in rows)]


def unconstrained():
    x, q = cp.Variable(3), cp.Parameter(3)
    return cp.Problem(cp.Minimize(cp.quad_form(x, definite(3)) + q @ x)), {q: normal(3)}, [x]


def linear():
    x, A, b = cp.Variable(2), cp.Parameter((3, 2)), cp.Parameter(3)
    values = {A: np.array([[1.0, 0], [1, 2], [-1, 0]]), b: np.array([1.0, 4, 5])}
    return cp.Problem(cp.Maximize(cp.sum(x)), [A @ x <= b]), values, [x]


def second_order():
    x, A, b, weight = (
        cp.Variable(3),
        cp.Parameter((6, 3)),
        cp.Parameter(6),
        cp.Parameter(nonneg=True),
    )
    problem = cp.Problem(cp.Minimize(cp.norm(A @ x - b) + weight * cp.norm(x)))
    return problem, {A: normal(6, 3), b: normal(6, seed=1), weight: np.array(0.3)}, [x]


def semidefinite():
    X, C = cp.Variable((3, 3), symmetric=True), cp.Parameter((3, 3))
    cone, bound = X >> 0, cp.norm(X[0]) <= 2
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - C)), [cone, bound, cp.exp(X[1, 1]) <= 9])
    return problem, {C: 3 * normal(3, 3, seed=3)}, [X, cone.dual_variables[0]]


def exponential():
    p, scores = cp.Variable(4), cp.Parameter(4)
    problem = cp.Problem(cp.Maximize(scores @ p + cp.sum(cp.entr(p))), [cp.sum(p) == 1])
    return problem, {scores: normal(4)}, [p]


def power():
    x, prices = cp.Variable(3), cp.Parameter(2)
    rows = [cp.PowCone3D(x[0], x[1], x[2], 0.3), prices @ x[:2] <= 1]
    return cp.Problem(cp.Maximize(x[2]), rows), {prices: np.array([1.0, 2.0])}, [x]


MODELS = quadratic, unconstrained, linear, second_order, semidefinite, exponential, power


def built(model, solver=None):
    problem, values, outputs = model()
    layer = CvxpyLayer(problem, [*values], outputs, solver=solver or SparseSSN(tol=1e-11))
    return layer, [torch.tensor(value, requires_grad=True) for value in values.values()]


@pytest.mark.parametrize("model", MODELS)
def test_solutions_and_multipliers_are_clarabels(model):
    layer, given = built(model)
    problem, values, outputs = model()
    for parameter, value in values.items():
        parameter.value = value
    problem.solve(cp.CLARABEL, ignore_dpp=True, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    for found, output in zip(layer(*given), outputs, strict=True):
        assert found.detach().numpy() == pytest.approx(output.value, abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_gradients_are_those_of_finite_differences(model):
    layer, given = built(model)
    assert torch.autograd.gradcheck(layer, given, eps=1e-4, atol=1e-6, rtol=1e-5)


def test_gradients_have_eight_digits_at_the_defaults():
    layer, (scores,) = built(exponential, SparseSSN())
    weights = torch.tensor(normal(4, seed=1))
    (found,) = torch.autograd.grad(layer(scores)[0] @ weights, scores)
    (exact,) = torch.autograd.grad(scores.softmax(0) @ weights, scores)
    assert (found - exact).norm() <= 1e-8 * exact.norm()


def test_a_batch_is_its_members_and_may_change_size():
    layer, (P, _, G, h) = built(quadratic)
    for size in 3, 1, 4:
        batch = torch.tensor(normal(size, 4, seed=size), requires_grad=True)
        together = layer(P, batch, G, h)[0]
        apart = torch.stack([layer(P, member, G, h)[0] for member in batch])
        torch.testing.assert_close(together, apart)
        # The later calls have come between the batch's forward and its backward pass.
        gradients = (
            torch.autograd.grad(x.square().sum(), (P, batch, G, h)) for x in (together, apart)
        )
        torch.testing.assert_close(*gradients)


def test_each_member_starts_from_its_last_solution():
    solver = SparseSSN()
    layer, _ = built(exponential, solver)
    batch = torch.tensor(normal(3, 4))

    def steps(scores, **options):
        torch.testing.assert_close(
            layer(scores, solver_args=options)[0], scores.softmax(1), atol=1e-4, rtol=0
        )
        return np.array([result.iterations for result in solver.results])

    cold = steps(batch)
    assert not steps(batch).any()
    assert (steps(batch * 1.01) < cold).all()
    assert (steps(batch, warm_start=False) == cold).all()


def test_options_hold_for_one_call():
    solver = SparseSSN(max_iter=1)
    layer, given = built(exponential, solver)
    with pytest.raises(cp.SolverError, match="iteration_limit"):
        layer(*given)
    layer(*given, solver_args={"max_iter": 100})
    assert solver.results[0].status == "solved"
    with pytest.warns(UserWarning, match="inaccurate"):
        layer(*given, solver_args={"max_iter": 30, "tol": 1e-30})


def test_layers_may_share_a_solver_and_be_pickled():
    solver = SparseSSN()
    (first, (scores,)), (second, given) = built(exponential, solver), built(linear, solver)
    first(scores)
    assert second(*given)[0].tolist() == pytest.approx([1, 1.5])
    for layer in first, pickle.loads(pickle.dumps(first)):
        assert layer(scores)[0].tolist() == pytest.approx(scores.softmax(0).tolist(), abs=1e-4)


def test_threads_may_share_a_layer():
    layer, _ = built(exponential, SparseSSN())
    scores = torch.tensor(normal(8, 2, 4))
    with ThreadPoolExecutor(4) as pool:
        found = torch.stack([p for (p,) in pool.map(layer, scores)])
    torch.testing.assert_close(found, scores.softmax(2), atol=1e-4, rtol=0)


def test_a_gradient_of_what_is_not_unique_warns():
    x, total = cp.Variable(2), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) >= total])
    given = torch.tensor(1.0, dtype=torch.double, requires_grad=True)
    (found,) = CvxpyLayer(problem, [total], [x], solver=SparseSSN())(given)
    assert torch.autograd.grad(found.sum(), given, retain_graph=True)[0] == pytest.approx(1)
    with pytest.warns(RuntimeWarning, match="no derivative in this direction"):
        found[0].backward()


def test_a_geometric_program():
    x, area = cp.Variable(2, pos=True), cp.Parameter(pos=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x[0] * x[1] >= area])
    given = torch.tensor(4.0, dtype=torch.double, requires_grad=True)
    CvxpyLayer(problem, [area], [x], solver=SparseSSN(), gp=True)(given)[0].sum().backward()
    assert given.grad.item() == pytest.approx(0.5, rel=1e-6)  # Of 2√area.


def test_sums_that_agree_only_in_single_precision_are_feasible():
    plan, a, b = cp.Variable((5, 5)), cp.Parameter(5), cp.Parameter(5)
    rows = [cp.sum(plan, 1) == a, cp.sum(plan, 0) == b]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(plan))), rows)
    solver = SparseSSN()
    a32, b32 = torch.tensor(normal(2, 8, 5), dtype=torch.float32).softmax(2)
    (found,) = CvxpyLayer(problem, [a, b], [plan], solver=solver)(a32, b32)
    assert {result.status for result in solver.results} == {"solved"}
    torch.testing.assert_close(found.float(), a32[:, :, None] * b32[:, None], atol=1e-4, rtol=0)


def test_a_singular_matrix_in_single_precision_is_convex():
    layer, (_, *rest) = built(quadratic, SparseSSN())
    F = torch.tensor(normal(6, 4, 3), dtype=torch.float32)
    assert layer(F @ F.mT, *(value.detach().float() for value in rest))[0].isfinite().all()


@pytest.mark.parametrize(
    ("entry", "error", "message"),
    [(-9.0, cp.SolverError, "infeasible"), (np.nan, ssn.InputError, "nan")],
)
def test_a_member_that_fails_is_named_and_the_layer_goes_on(entry, error, message):
    layer, (A, b) = built(linear)
    batch = b.detach().repeat(3, 1)
    batch[1, 0] = entry
    with pytest.raises(error, match=f"member 1 of the batch: .*{message}"):
        layer(A, batch)
    assert layer(A, b.repeat(3, 1))[0].detach().numpy() == pytest.approx(np.tile([1, 1.5], (3, 1)))


@pytest.mark.parametrize(
    ("options", "message"), [({"tl": 1}, "tol"), ({"warm_start": "no"}, "True")]
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ssn.InputError, match=message):
        SparseSSN(**options)
    layer, given = built(linear)
    with pytest.raises(ssn.InputError, match=message):
        layer(*given, solver_args=options)
