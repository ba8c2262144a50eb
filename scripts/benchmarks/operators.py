"""Time models in which one block is an operator. Times are CPU seconds, on one thread.

table    a lasso and a support vector machine on the rows of a sparse matrix, with that matrix as
         entries, and as an operator that has only its two products
picture  deblurring by total variation, with the convolution by FFT; and then, for as long, a plain
         restarted Halpern iteration on the primal-dual hybrid gradient step (Lu and Yang,
         "Restarted Halpern PDHG for linear programming"). It has the same operator and scaling,
         and unlike the solver's own keeps every row and variable of the conic form.
"""

import argparse
import os
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsessn as ssn
from scripts.benchmarks._operator_models import blur, deblurring, kkt_error, lasso, svm
from sparsessn.model.original import Original
from sparsessn.model.scaled import ScaledProgram
from sparsessn.study.memory import peak_megabytes
from sparsessn.transforms.chain import Chain

EXAMPLES = """\
  scripts/benchmark operators --table features.npz labels.npy
  scripts/benchmark operators --picture photograph.npy"""

# The first-order method looks for a restart, and has its point judged, this often.
_RESTARTS, _JUDGED = 20, 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--table", nargs=2, metavar=("MATRIX", "LABELS"), help=".npz and .npy")
    parser.add_argument("--picture", help="a square .npy array with values from 0 to 1")
    parser.add_argument("--width", type=int, default=31, help="of the kernel (default: 31)")
    parser.add_argument("--tol", type=float, default=1e-6, help="for the picture (default: 1e-6)")
    parser.add_argument(
        "--first-order-only", type=float, metavar="SECONDS", help="leave out sparsessn's solve"
    )
    parser.add_argument("--verbose", action="store_true", help="print the course of the errors")


def run(arguments: argparse.Namespace) -> None:
    if arguments.table:
        X, labels = sp.csr_array(sp.load_npz(arguments.table[0])), np.load(arguments.table[1])
        _table(X.astype(float), labels.astype(float))
    if arguments.picture:
        _picture(np.load(arguments.picture), arguments)


def _timed(problem: ssn.ConicProgram, **options: object) -> tuple[float, str]:
    began = time.process_time()
    result = ssn.solve(problem, threads=1, **options)
    seconds = time.process_time() - began
    return seconds, f"{result.status}, {kkt_error(problem, result.x, result.y):.0e}"


def _table(X: sp.csr_array, labels: np.ndarray) -> None:
    print("| Model | Entries | s | Operator | s | Ratio |\n|" + " --- |" * 6)
    for model, M in (lasso, X), (svm, sp.diags_array(-labels) @ X):
        hidden = LinearOperator(M.shape, M.dot, M.T.dot, dtype=float)
        (one, first), (other, second) = (_timed(model(K, labels)) for K in (M, hidden))
        cells = model.__name__, first, f"{one:.1f}", second, f"{other:.1f}", f"{other / one:.1f}"
        print("| " + " | ".join(cells) + " |", flush=True)


def _picture(picture: np.ndarray, arguments: argparse.Namespace) -> None:
    problem = deblurring(blur(len(picture), arguments.width), picture)
    if not (seconds := arguments.first_order_only):
        seconds, outcome = _timed(problem, tol=arguments.tol, verbose=arguments.verbose)
        peak = peak_megabytes(os.getpid()) or 0
        print(f"sparsessn: {outcome} in {seconds:.0f} s and {peak:,.0f} MB", flush=True)
    began, chain, best = time.process_time(), Chain(Original(problem)), np.inf
    for step, point in enumerate(_halpern(chain.scaled), 1):
        if not step % _JUDGED:
            best = min(best, kkt_error(problem, *chain.backward(*point)))
            spent = time.process_time() - began
            done = spent > seconds or best <= arguments.tol
            if done or arguments.verbose:
                print(f"Halpern: {best:.1e} in {spent:.0f} s and {step:,} steps", flush=True)
            if done:
                return


def _halpern(program: ScaledProgram) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Reflected, with the restarts and the primal weight of PDLP. P must be diagonal."""
    (_, A, cone), q, b = program
    curvature, v = program.blocks.hessian_diagonal(), np.random.default_rng(0).normal(size=len(q))
    for _ in range(30):
        v = A.rdot(A.dot(v / np.linalg.norm(v)))
    length, weight = 0.97 / np.linalg.norm(v) ** 0.5, 1.0
    x, y = anchor = np.zeros(len(q)), np.zeros(len(b))
    total = since = 0
    while True:
        tau, sigma = length / weight, length * weight
        new_x = (x - tau * (q + A.rdot(y))) / (1 + tau * curvature)
        new_y = cone.project(y + sigma * (A.dot(mirrored := 2 * new_x - x) - b))
        yield new_x, new_y
        total, since = total + 1, since + 1
        if since == 1 or not total % _RESTARTS:
            move = np.hypot(weight * np.linalg.norm(new_x - x), np.linalg.norm(new_y - y))
            if since == 1:
                first = last = move
            elif move < 0.2 * first or last < move < 0.8 * first or since > 0.36 * total:
                ratio = np.linalg.norm(new_y - anchor[1]) / np.linalg.norm(new_x - anchor[0])
                x, y = anchor = new_x, new_y
                weight, since = (weight * ratio) ** 0.5, 0
                continue
            last = move
        share = since / (since + 1)
        x = share * mirrored + (1 - share) * anchor[0]
        y = share * (2 * new_y - y) + (1 - share) * anchor[1]
