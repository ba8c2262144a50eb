"""Matrices that ought to be correlation matrices and are not.

Experiments 5.5 to 5.8 are those of Qi and Sun, "A quadratically convergent Newton method for
computing the nearest correlation matrix", as Armijo, Bello-Cruz and Haeser restate them. Every
matrix is symmetric: its random entries are drawn for one triangle and mirrored.
"""

import numpy as np
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.generators.sampling import random_generator
from sparsessn.linalg.memory import require_memory
from sparsessn.linalg.types import Array, Sparse
from sparsessn.model.validation import positive_number, whole_number

# Three cycles with entries below 0.08 have a norm below 0.48: by Weyl's inequality, too little
# to change the sign of a planted eigenvalue, whose magnitude is at least 0.5.
_CYCLES = 3
_WEAK = 0.08
_STRONG = (0.75, 0.9)
_FACTORS = 10
# A generator holds at most this many arrays of the size of its answer.
_COPIES = 8


def experiment_5_5(n: int, alpha: float = 0.1, seed: int = 0) -> Array:
    """Make C + αR: a random correlation matrix plus noise, with Rᵢⱼ uniform on [−1, 1].

    Parameters
    ----------
    n
        Order, at least 2.
    alpha
        Size of the noise.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> experiment_5_5(4, alpha=0.01).shape
    (4, 4)
    """
    from scipy.stats import random_correlation

    n, random = _order(n), random_generator(seed)
    alpha = positive_number("alpha", alpha)
    spectrum = random.uniform(size=n)
    C = random_correlation.rvs(n * spectrum / spectrum.sum(), random_state=random, tol=1e-9 * n)
    return (C + C.T) / 2 + alpha * _uniform(random, n, -1, 1)


def experiment_5_6(n: int, seed: int = 0) -> Array:
    """Make a matrix of order n with a unit diagonal and other entries uniform on [−1, 1].

    Parameters
    ----------
    n
        Order, at least 2.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> experiment_5_6(3).diagonal()
    array([1., 1., 1.])
    """
    G = _uniform(random_generator(seed), _order(n), -1, 1)
    np.fill_diagonal(G, 1)
    return G


def experiment_5_7(n: int, seed: int = 0) -> Array:
    """Make a matrix of order n with a unit diagonal and other entries uniform on [0, 2].

    Parameters
    ----------
    n
        Order, at least 2.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> bool(experiment_5_7(5).min() >= 0)
    True
    """
    G = _uniform(random_generator(seed), _order(n), 0, 2)
    np.fill_diagonal(G, 1)
    return G


def experiment_5_8(n: int, alpha: float = 0.001, block: int | None = None, seed: int = 0) -> Array:
    """Make a degenerate block ℓ/(1 − ℓ)·(E − I), a diagonal within ±20,000, and noise αR.

    Parameters
    ----------
    n
        Order, at least 2.
    alpha
        Size of the noise.
    block
        The order ℓ of the leading block, from 2 to n. By default n/2.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> round(float(experiment_5_8(10, alpha=1e-9)[0, 1]), 6)
    -1.25
    """
    n, random = _order(n), random_generator(seed)
    block = max(n // 2, 2) if block is None else whole_number("block", block, 2)
    if block > n:
        raise InputError(f"block must be at most n = {n}, not {block}")
    G = positive_number("alpha", alpha) * _uniform(random, n, -1, 1)
    G[:block, :block] += block / (1 - block) * (1 - np.eye(block))
    G[np.diag_indices(n)] += random.uniform(-20_000, 20_000, n)
    return G


def pairwise_deleted(
    n: int, observations: int | None = None, missing: float = 0.3, seed: int = 0
) -> Array:
    """Make sample correlations of a ten-factor model, each from the observations its pair shares.

    Parameters
    ----------
    n
        Number of variables, at least 2.
    observations
        Length of each series. By default n/2, and at least 30.
    missing
        Probability that a value is absent, below 1. A pair that shares fewer than two
        observations gets the correlation 0.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> bool(np.linalg.eigvalsh(pairwise_deleted(40))[0] < 0)
    True
    """
    n, random = _order(n), random_generator(seed)
    length = max(n // 2, 30) if observations is None else observations
    length = whole_number("observations", length, 3)
    if positive_number("missing", missing) >= 1:
        raise InputError(f"missing must be below 1, not {missing}")
    require_memory(_COPIES * length * n, f"observations = {length:,}")
    loadings = random.standard_normal((_FACTORS, n)) / np.sqrt(_FACTORS)
    data = random.standard_normal((length, _FACTORS)) @ loadings
    data += random.standard_normal((length, n))
    seen = (random.uniform(size=data.shape) >= missing).astype(float)
    data *= seen
    shared, sums = seen.T @ seen, data.T @ seen
    spread = shared * (np.square(data).T @ seen) - np.square(sums)
    G = np.zeros((n, n))
    scale = np.sqrt(np.abs(spread * spread.T))
    np.divide(shared * (data.T @ data) - sums * sums.T, scale, out=G, where=shared >= 2)
    np.fill_diagonal(G, 1)
    return G


def sparse_correlation(n: int, negative: int = 20, seed: int = 0) -> Sparse:
    """Make a connected sparse matrix with a unit diagonal and `negative` negative eigenvalues.

    Weak correlations join the variables in three random cycles, so factorisations fill in. Each
    negative eigenvalue comes from three variables with the impossible correlations (a, a, −a).

    Parameters
    ----------
    n
        Order, at least 3.
    negative
        Number of negative eigenvalues, at most n/3.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> int((np.linalg.eigvalsh(sparse_correlation(60, negative=4).toarray()) < 0).sum())
    4
    """
    n, random = whole_number("n", n, 3), random_generator(seed)
    if 3 * whole_number("negative", negative, 0) > n:
        raise InputError(f"negative must be at most n/3 = {n // 3}, not {negative}")
    require_memory(_COPIES * 2 * _CYCLES * n, f"n = {n:,}")
    cycles = np.array([random.permutation(n) for _ in range(_CYCLES)])
    triples = random.choice(n, size=(negative, 3), replace=False)
    strong = random.uniform(*_STRONG, size=(negative, 1)) * [1, 1, -1]
    values = np.append(random.uniform(-_WEAK, _WEAK, cycles.size), strong)
    rows = np.append(cycles, triples)
    columns = np.append(np.roll(cycles, 1, axis=1), np.roll(triples, 1, axis=1))
    half = sp.csr_array((values, (rows, columns)), shape=(n, n))
    return half + half.T + sp.eye_array(n, format="csr")


def _order(n: int) -> int:
    n = whole_number("n", n, 2)
    require_memory(_COPIES * n * n, f"n = {n:,}")
    return n


def _uniform(random: np.random.Generator, n: int, low: float, high: float) -> Array:
    upper = np.triu(random.uniform(low, high, (n, n)))
    return upper + np.triu(upper, 1).T
