"""A forward and a backward pass of a CvxpyLayer, against one of cvxpylayers' own solvers.

  portfolio   a long-only factor model; the parameters are the returns
  polytope    projection onto dense inequalities; the point and both sides of the rows
  denoising   total variation on a line; the signal and the weights
  robust      a linear cost with an ellipsoid around it, over a box; the cost
  entropy     a soft choice of the best tenth; the scores

Both solvers run at their defaults, in turns, on the same data. From pass to pass the parameters
move by 1%, as in training on one batch, or are drawn afresh. The first pass is not timed. The
gradient's error is relative, along one direction, against central differences of Clarabel's
solutions, which may have only four digits themselves. Needs the `cvxpylayers` extra.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from sparsessn.cli.study import print_tables
from sparsessn.errors import InputError
from sparsessn.linalg.types import Array
from sparsessn.model.validation import one_of, whole_number
from sparsessn.study.summary import Table

EXAMPLES = """\
Layers in PyTorch:
    scripts/benchmark layers
    scripts/benchmark layers portfolio --batch 32 --peer DIFFCP
"""

_DRIFT = 0.01
# The step of a central difference: few constraints change sides, and Clarabel's error stays small.
_STEP, _CLARABEL = 1e-3, {"tol_feas": 1e-12, "tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12}


class Model(NamedTuple):
    """A problem, its solution, and for each parameter the way to draw a value."""

    problem: Any
    x: Any
    draws: dict[Any, Callable[[tuple[int, ...]], Array]]


def _portfolio(cp: Any, n: int, random: np.random.Generator) -> Model:
    x, returns = cp.Variable(n), cp.Parameter(n)
    factors = random.normal(size=(max(n // 25, 1), n))
    risk = cp.sum_squares(factors @ x) + cp.sum_squares(cp.multiply(random.uniform(1, 4, n), x))
    problem = cp.Problem(cp.Minimize(risk - returns @ x), [cp.sum(x) == 1, x >= 0])
    return Model(problem, x, {returns: random.standard_normal})


def _polytope(cp: Any, n: int, random: np.random.Generator) -> Model:
    x, point, G, h = (
        cp.Variable(n),
        cp.Parameter(n),
        cp.Parameter((n // 5, n)),
        cp.Parameter(n // 5),
    )
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [G @ x <= h])
    return Model(problem, x, dict.fromkeys((point, G, h), random.standard_normal))


def _denoising(cp: Any, n: int, random: np.random.Generator) -> Model:
    x, signal, weights = cp.Variable(n), cp.Parameter(n), cp.Parameter(n - 1, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - signal) + weights @ cp.abs(cp.diff(x))))
    draws = {signal: random.standard_normal, weights: lambda shape: random.uniform(1, 2, shape)}
    return Model(problem, x, draws)


def _robust(cp: Any, n: int, random: np.random.Generator) -> Model:
    x, cost = cp.Variable(n), cp.Parameter(n)
    worst = cost @ x + np.sqrt(n) / 3 * cp.norm(cp.multiply(random.uniform(1, 2, n), x))
    problem = cp.Problem(cp.Minimize(worst), [x >= -1, x <= 1])
    return Model(problem, x, {cost: random.standard_normal})


def _entropy(cp: Any, n: int, random: np.random.Generator) -> Model:
    x, scores = cp.Variable(n), cp.Parameter(n)
    gain = scores @ x + cp.sum(cp.entr(x) + cp.entr(1 - x))
    problem = cp.Problem(cp.Maximize(gain), [cp.sum(x) == n / 10])
    return Model(problem, x, {scores: random.standard_normal})


MODELS = {f.__name__[1:]: f for f in (_portfolio, _polytope, _denoising, _robust, _entropy)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("models", nargs="*", metavar="MODEL", help="(default: all)")
    add("--variables", type=int, default=500, metavar="N", help="(default: 500)")
    add("--batch", type=int, default=1, metavar="N", help="(default: 1)")
    add("--passes", type=int, default=10, metavar="N", help="(default: 10)")
    add("--peer", metavar="NAME", help="(default: that of cvxpylayers, which is MOREAU in 1.3)")
    add("--seed", type=int, default=0, help="(default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Run the models, and print their table."""
    n, batch = whole_number("variables", arguments.variables, 5), arguments.batch
    whole_number("batch", batch, 1), whole_number("passes", arguments.passes, 1)
    if not (find_spec("torch") and find_spec("cvxpylayers")):
        raise InputError("this needs PyTorch and cvxpylayers: pip install '.[cvxpylayers]'")
    import cvxpy

    lines = []
    for name in [one_of("model", name, MODELS) for name in arguments.models] or MODELS:
        random = np.random.default_rng(arguments.seed)
        model = MODELS[name](cvxpy, n, random)
        found = _compare(model, arguments.peer, batch, arguments.passes, random)
        lines += [[name, *line] for line in found]
    header = ["model", "parameters", "CPU ms", "the peer's", "ratio", "ratio by the clock"]
    title = f"A forward and a backward pass: means, for {n} variables in batches of {batch}"
    print_tables([Table(title, [*header, "gradient's error", "the peer's"], lines)])
    return 0


def _compare(
    model: Model, peer: str | None, batch: int, passes: int, random: np.random.Generator
) -> list[list[str]]:
    from cvxpylayers.torch import CvxpyLayer

    from sparsessn.cvxpylayers import SparseSSN

    def drawn() -> list[Array]:
        return [draw((batch, *parameter.shape)) for parameter, draw in model.draws.items()]

    layers = [CvxpyLayer(model.problem, [*model.draws], [model.x], s) for s in (SparseSSN(), peer)]
    values, weights, lines = drawn(), random.normal(size=model.x.shape), []
    for layer in layers:
        _pass(layer, values, weights)
    for how in "move by 1%", "drawn afresh":
        times = []
        for _ in range(passes):
            moved = [v * random.normal(1, _DRIFT, v.shape) for v in values]
            values = drawn() if how == "drawn afresh" else moved
            gradients, seconds = zip(
                *(_pass(layer, values, weights) for layer in layers), strict=True
            )
            times.append(seconds)
        cpu, clock = np.mean(times, axis=0).T
        errors = _errors(model, [v[0] for v in values], weights, gradients)
        line = [f"{1e3 * seconds:.1f}" for seconds in cpu]
        line += [f"{ours / theirs:.2f}" for ours, theirs in (cpu, clock)]
        lines.append([how, *line, *(f"{error:.0e}" for error in errors)])
    return lines


def _pass(
    layer: Any, values: list[Array], weights: Array
) -> tuple[list[Array], tuple[float, float]]:
    """The first member's gradients of weightsᵀx, and the seconds of CPU and of the clock."""
    import torch

    given = [torch.tensor(value, requires_grad=True) for value in values]
    cpu, clock = time.process_time(), time.perf_counter()
    (layer(*given)[0] @ torch.tensor(weights)).sum().backward()
    seconds = time.process_time() - cpu, time.perf_counter() - clock
    return [tensor.grad[0].numpy() for tensor in given], seconds


def _errors(model: Model, values: list[Array], weights: Array, gradients: Any) -> list[float]:
    """Along the mean of the solvers' gradients, where the slope is about as large as it can be."""
    direction = [sum(parts) for parts in zip(*gradients, strict=True)]
    length = np.sqrt(sum(np.vdot(part, part) for part in direction))

    def loss(step: float) -> float:
        for parameter, value, part in zip(model.draws, values, direction, strict=True):
            parameter.value = value + step * part / length
        model.problem.solve("CLARABEL", ignore_dpp=True, **_CLARABEL)
        return float(weights @ model.x.value)

    with warnings.catch_warnings(action="ignore"):  # Clarabel may stop just short of 1e-12.
        slope = (loss(_STEP) - loss(-_STEP)) / (2 * _STEP)
    return [abs(sum(map(np.vdot, found, direction)) / length / slope - 1) for found in gradients]
