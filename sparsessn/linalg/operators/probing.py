"""Estimates the sums (K ∘ K)w of an operator's squared entries, and its norm, from products.

For a normal z, each entry of K(√w ∘ z) is normal with that variance, so a mean of k squares is off
by a factor χ²ₖ/k whatever K is. Noise in a diagonal preconditioner costs CG steps. So the
logarithms are drawn towards a guess, by as much as the known noise explains their distance from it
and by no more than a few deviations: Efron and Morris, "Limiting the risk of Bayes and empirical
Bayes estimators".
"""

import numpy as np
from scipy.special import digamma, polygamma

from sparsessn.linalg.maps import LinearMap
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm

# No estimate moves by more than so many standard deviations, so a few outliers stay what they are.
_DEVIATIONS = 3.0
# So many steps of Lanczos find a norm to within this share, but for a negligible chance: Kuczyński
# and Woźniakowski, "Estimating the largest eigenvalue by the power and Lanczos algorithms with a
# random start".
_LANCZOS_STEPS, _SHORTFALL = 40, 0.02
# A new vector this much shorter than the norm shows an invariant subspace.
_INVARIANT = 1e-8


def spectral_norm(K: LinearMap) -> float:
    """A close upper bound. Unlike ARPACK, this holds three vectors and always ends."""
    vector = np.random.default_rng(0).standard_normal(K.shape[1])
    vector, previous = vector / norm(vector), np.zeros(len(vector))
    diagonal, beside = list[float](), [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = K.rdot(K.dot(vector)) - beside[-1] * previous
        diagonal.append(image.dot(vector))
        image -= diagonal[-1] * vector
        beside.append(norm(image))
        if not beside[-1] > _INVARIANT * max(diagonal):
            break
        previous, vector = vector, image / beside[-1]
    top = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1]
    return (1 + _SHORTFALL) * float(np.sqrt(max(top, 0.0)))


def probed_squares(product: Apply, weights: Array, guess: Array, probes: int) -> Array:
    """(K ∘ K)·weights, where `product` multiplies by K. Only the proportions of `guess` count."""
    random, roots, sums = np.random.default_rng(0), np.sqrt(weights), np.zeros(len(guess))
    for _ in range(probes):
        sums += product(roots * random.standard_normal(len(roots))) ** 2
    seen = np.flatnonzero((sums > 0) & (sums < np.inf) & (guess > 0))
    if not len(seen):
        return sums / probes
    logs = np.log(sums[seen] / (2 * guess[seen])) - digamma(probes / 2)
    noise, distances = float(polygamma(1, probes / 2)), logs - logs.mean()
    reach = _DEVIATIONS * noise**0.5
    logs -= (distances * (noise / max(distances.var(), noise))).clip(-reach, reach)
    sums /= probes
    sums[seen] = guess[seen] * np.exp(logs)
    return sums
