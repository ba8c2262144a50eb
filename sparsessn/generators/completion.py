"""Low-rank matrices with most entries hidden.

Armijo, Bello-Cruz and Haeser, "A semi-smooth Newton method for the nonlinear conic problem with
generalized simplicial cones", section 5.2, give the order, the rank and the share of known
entries. Here the matrix is UVᵀ with Gaussian factors.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.errors import InputError
from sparsessn.generators.sampling import random_generator, require_entries
from sparsessn.linalg.types import Array
from sparsessn.model.validation import positive_number, whole_number


class Completion(NamedTuple):
    """The arguments of `complete_matrix`, and the planted matrix."""

    G: Array
    rank: int
    solution: Array


def completion(
    n: int, rank: int = 2, known: float = 0.3, noise: float = 0.0, seed: int = 0
) -> Completion:
    """Make a square matrix of low rank, with NaN in place of most entries.

    Parameters
    ----------
    n
        The order.
    rank
        The rank before any noise.
    known
        The share of the entries that stay, chosen uniformly.
    noise
        The deviation of Gaussian noise on them.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> int(np.isfinite(completion(10, known=0.2).G).sum())
    20
    """
    n, rank = whole_number("n", n, 1), whole_number("rank", rank, 1)
    if positive_number("known", known) > 1:
        raise InputError(f"known must be a share of at most 1, not {known!r}")
    noise = 0.0 if noise == 0 else positive_number("noise", noise)
    require_entries(n * (n + rank), f"n = {n:,}, rank = {rank:,}")
    random = random_generator(seed)
    solution = random.standard_normal((n, rank)) @ random.standard_normal((rank, n))
    G = solution + noise * random.standard_normal((n, n))
    G.flat[random.permutation(n * n)[max(round(known * n * n), 1) :]] = np.nan
    return Completion(G, rank, solution)
