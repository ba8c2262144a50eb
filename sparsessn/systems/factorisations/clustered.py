"""A factorisation of what is left once each small cluster of cones is condensed into one row.

An ordering would find the clusters too, but slowly: each of them touches the same long columns.
"""

import numpy as np

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import BreakdownError
from sparsessn.linalg.factors.base import Cost
from sparsessn.linalg.types import Array
from sparsessn.systems.factorisations.whole import Factorisation
from sparsessn.systems.krylov.clusters import Clusters, Condensed


class Clustered(Factorisation):
    """`left` factors the clusters' `blocks`."""

    def __init__(self, clusters: Clusters, left: Factorisation) -> None:
        self._clusters, self._left, self.needs = clusters, left, left.needs

    def analyse(self) -> Cost:
        (name, factor, solve), clusters = self._left.analyse(), self._clusters
        name = name.replace(", by", ", with the clusters condensed, by")
        return Cost(name, factor + clusters.inversion, solve + clusters.entries)

    def factor(self, D: BlockSpectral, rho: Array | float, delta: Array | float) -> bool:
        rho = np.broadcast_to(rho, self._clusters.variables)
        try:
            self._condensed = Condensed(self._clusters, D.regularised(delta), rho)
        except BreakdownError:
            return False
        return self._left.factor(self._condensed.D, rho[self._clusters.columns], 0.0)

    def solve(self, rhs: Array) -> Array:
        reduced = self._condensed.reduce(*np.split(rhs, [self._clusters.variables]))
        found = self._left.solve(np.concatenate((reduced.u, reduced.v)))
        return np.concatenate(self._condensed.expand(reduced, *np.split(found, [len(reduced.u)])))
