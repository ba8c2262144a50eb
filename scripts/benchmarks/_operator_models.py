"""Models in which one block may be an operator, and their KKT error from the products alone."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import sparsessn as ssn


def lasso(X: Any, labels: np.ndarray, share: float = 0.01) -> ssn.ConicProgram:
    """½‖r‖² + λΣt with Xw − r = labels and |w| ≤ t. λ is that share of the one that gives w = 0."""
    m, n = X.shape
    one, weight = sp.eye_array(n), share * np.abs(X.T @ labels).max()
    return ssn.ConicProgram(
        q=np.repeat([0, weight, 0], [n, n, m]),
        A=ssn.block_operator([[X, None, -sp.eye_array(m)], [one, -one, None], [-one, -one, None]]),
        b=np.append(labels, np.zeros(2 * n)),
        cones=[ssn.Zero(m), ssn.Nonnegative(2 * n)],
        P=sp.diags_array(np.repeat([0.0, 1.0], [2 * n, m])),
    )


def svm(signed: Any, labels: np.ndarray) -> ssn.ConicProgram:
    """½‖w‖² + Σt with t ≥ 1 − labels·(Xw + c) and t ≥ 0. `signed` is −diag(labels)·X."""
    m, n = signed.shape
    one = sp.eye_array(m)
    return ssn.ConicProgram(
        q=np.repeat([0.0, 1.0], [n + 1, m]),
        A=ssn.block_operator([[signed, -labels[:, None], -one], [None, None, -one]]),
        b=np.repeat([-1.0, 0.0], m),
        cones=[ssn.Nonnegative(2 * m)],
        P=sp.diags_array(np.repeat([1.0, 0.0], [n, m + 1])),
    )


def blur(side: int, width: int) -> LinearOperator:
    """Convolution with a Gaussian kernel of `width` by `width`, with black beyond the edges."""
    bell = np.exp(-0.5 * np.linspace(-3, 3, width) ** 2)
    padded = (fft.next_fast_len(side + width // 2, real=True),) * 2
    kernel = np.zeros(padded)
    kernel[:width, :width] = np.outer(bell, bell) / bell.sum() ** 2
    spectrum = fft.rfft2(np.roll(kernel, -(width // 2), (0, 1))).real

    def product(u: np.ndarray) -> np.ndarray:
        image = fft.irfft2(spectrum * fft.rfft2(u.reshape(side, side), padded), padded)
        return image[:side, :side].ravel()

    return LinearOperator((side * side,) * 2, product, product, dtype=float)


def deblurring(K: Any, picture: np.ndarray, weight: float = 1e-3) -> ssn.ConicProgram:
    """½‖r‖² + weight·Σt with Ku − r = the blurred, noisy picture, u ≥ 0 and ‖∇u‖ ≤ t."""
    side, N = len(picture), picture.size
    seen = K @ picture.ravel() + 0.01 * np.random.default_rng(0).normal(size=N)
    step = sp.diags_array([np.append(-np.ones(side - 1), 0), np.ones(side - 1)], offsets=[0, 1])
    slopes = sp.kron(step, sp.eye_array(side)), sp.kron(sp.eye_array(side), step)
    place, one = np.eye(3)[:, :, None], sp.eye_array(N)
    gradient = sum(sp.kron(slope, place[k + 1], "csr") for k, slope in enumerate(slopes))
    heads = sp.kron(one, place[0], "csr")
    return ssn.ConicProgram(
        q=np.repeat([0, weight, 0], N),
        A=ssn.block_operator([[K, None, -one], [-one, None, None], [-gradient, -heads, None]]),
        b=np.append(seen, np.zeros(4 * N)),
        cones=[ssn.Zero(N), ssn.Nonnegative(N), ssn.SecondOrder(3, count=N)],
        P=sp.diags_array(np.repeat([0.0, 1.0], [2 * N, N])),
    )


def kkt_error(problem: ssn.ConicProgram, x: np.ndarray, y: np.ndarray) -> float:
    """As `Result.residuals` defines it, for those three kinds of cone."""
    Ax, Aty, Px = problem.A @ x, problem.A.T @ y, problem.P @ x
    s, start, outside, dual_outside = problem.b - Ax, 0, 0.0, 0.0
    for cone in problem.cones:
        rows = slice(start, start := start + cone.size)
        if isinstance(cone, ssn.Zero):
            outside = max(outside, _size(s[rows]))
        else:
            outside = max(outside, _violation(cone, s[rows]))
            dual_outside = max(dual_outside, _violation(cone, y[rows]))
    values = np.array([x @ Px / 2 + problem.q @ x, -x @ Px / 2 - problem.b @ y])
    return max(
        outside / (1 + _size(Ax, problem.b)),
        _size(Px + problem.q + Aty) / (1 + _size(Px, problem.q, Aty)),
        dual_outside / (1 + _size(y)),
        abs(values[0] - values[1]) / (1 + _size(values)),
    )


def _size(*vectors: np.ndarray) -> float:
    return max(float(np.abs(v).max()) for v in vectors)


def _violation(cone: ssn.Cone, v: np.ndarray) -> float:
    if isinstance(cone, ssn.Nonnegative):
        return -float(v.min())
    blocks = v.reshape(-1, 3)
    return float((np.hypot(blocks[:, 1], blocks[:, 2]) - blocks[:, 0]).max())
