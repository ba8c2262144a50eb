"""Estimates the sums (K ∘ K)w of an operator's squared entries from its products.

For a normal z, each entry of K(√w ∘ z) is normal with that variance, so a mean of k squares is off
by a factor χ²ₖ/k whatever K is. Noise in a diagonal preconditioner costs CG steps. So the
logarithms are drawn towards a guess, by as much as the known noise explains their distance from it
and by no more than a few deviations: Efron and Morris, "Limiting the risk of Bayes and empirical
Bayes estimators".
"""

import numpy as np
from scipy.special import digamma, polygamma

from sparsessn.linalg.types import Apply, Array

# No estimate moves by more than so many standard deviations, so a few outliers stay what they are.
_DEVIATIONS = 3.0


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
