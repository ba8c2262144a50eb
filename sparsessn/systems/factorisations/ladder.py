"""Chooses the factorisation, from counts of operations alone, so that runs repeat.

A reduction fixes part of the elimination order. That pays where it is thin, or leads to dense or
supernodal kernels, but it can cause far more fill than the whole system has. So a reduction that
proves expensive is compared with the whole core, by the exact size of both factors.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.batch import Form
from sparsessn.cones.standard import MEDIUM
from sparsessn.linalg.factors.analyses import Analyses
from sparsessn.linalg.factors.base import TooLargeError
from sparsessn.linalg.factors.cholmod import cholmod
from sparsessn.linalg.factors.rslab import rslab
from sparsessn.systems.factorisations.clustered import Clustered
from sparsessn.systems.factorisations.dual import DualReduction
from sparsessn.systems.factorisations.orthogonal import OrthogonalReduction
from sparsessn.systems.factorisations.peeled import Peeled, Peeling
from sparsessn.systems.factorisations.primal import PrimalReduction
from sparsessn.systems.factorisations.survey import FactorSurvey
from sparsessn.systems.factorisations.whole import Factorisation, WholeDense, WholeLdl
from sparsessn.systems.krylov.clusters import find_clusters

# A reduction is worth up to this many terms of assembly for each entry of the whole system,
# and up to the second figure if it keeps more unknowns than it eliminates.
_TERMS_PER_ENTRY, _TERMS_ON_LARGER_SIDE = 20, 2
# Supernodes repay their overhead from this many entries on, or from this `FactorSurvey.cost` on.
_SUPERNODAL_ENTRIES, _SUPERNODAL_COST = 1e5, 300
# Below this order of the reduction, the search for that cost takes longer than they could save.
_SUPERNODAL_ORDER = 200
# Below this many entries a reduction's set-up outweighs what its smaller order saves.
_THIN_ENTRIES = 2e4
# A step is expensive from this many operations for each entry on: a few then repay an ordering.
_EXPENSIVE = 400
# Any ordering would soon eliminate a row or column this short, just as the reduction does.
_SMALL_CLIQUE = 32
# A reduction of the core is preferred if it keeps at most this share of the unknowns.
_SMALLER = 0.6
# The whole system is not written out beyond this many entries.
_MOST_ENTRIES = 3e7
# Up to this order a dense factor with pivoting takes a few milliseconds.
_MOST_PIVOTED = 500
# A QR factorisation takes a product with the cones for each variable: up to this many.
_MOST_ORTHOGONAL = 1000


class Ladder:
    """The fastest factorisation, then ever more stable ones, each set up on demand."""

    def __init__(self, survey: FactorSurvey, analyses: dict[object, Analyses]) -> None:
        self._survey, self._blocks, self._analyses = survey, survey.blocks, analyses

    def rungs(self, *, reduce: bool) -> Iterator[Factorisation]:
        survey, (m, n) = self._survey, self._blocks.A.shape
        if reduce and (fastest := self._fastest()):
            yield fastest
            small = 0 < n <= _MOST_ORTHOGONAL and m * n <= _MOST_ENTRIES
            if small and survey.opaque and survey.diagonal_hessian:
                yield OrthogonalReduction(self._blocks)
        if survey.entries <= _MOST_ENTRIES:
            yield WholeLdl(self._blocks, self._analyses[WholeLdl])
        if m + n <= _MOST_PIVOTED:
            yield WholeDense(self._blocks)

    def _fastest(self) -> Factorisation | None:
        """None stands for the whole system."""
        if self._peels and (clustered := self._clustered()):
            return clustered
        survey, reduction = self._survey, self._reduction()
        if reduction is None or self._needs_reduction or reduction.by_blas:
            return reduction
        small = survey.entries < _THIN_ENTRIES
        larger = isinstance(reduction, PrimalReduction) and reduction.order > survey.general_rows
        terms = _TERMS_ON_LARGER_SIDE if larger else _TERMS_PER_ENTRY
        if reduction.work > terms * survey.entries:
            return None if small else self._whole_core
        if (
            small
            or reduction.clique <= _SMALL_CLIQUE
            or _step(reduction) <= _EXPENSIVE * survey.entries
        ):
            return reduction
        return min(filter(None, (reduction, self._whole_core)), key=_step)

    def _clustered(self) -> Factorisation | None:
        if (clusters := find_clusters(self._blocks)) is None:
            return None
        left = next(Ladder(FactorSurvey(clusters.blocks), self._analyses).rungs(reduce=True), None)
        return left and Clustered(clusters, left)

    def _reduction(self) -> Factorisation | None:
        survey, A = self._survey, self._survey.A
        wanted, few = self._needs_reduction or self._wants_supernodes(), (A.nnz / 10) ** 0.5
        thin = survey.entries >= _THIN_ENTRIES and self._dual_terms() <= survey.entries
        candidates: list[Factorisation] = []
        if survey.diagonal_hessian and (wanted or thin or survey.general_rows <= few):
            candidates.append(dual := self._dual())
            # It is smaller than the whole system, and more stable if it needs no regularisation.
            if thin and not any(dual.needs):
                return dual
            # Transposing dense rows is expensive, so the primal form must be able to win.
            if dual.order <= few or (self._dense and dual.order < A.shape[1]):
                return dual
        if not wanted:
            return None
        return min([*candidates, self._primal()], key=_size)

    def _dual(self) -> Factorisation:
        if self._peels and not self._blocks.cone.others:
            peeling, kind = (
                self._peeling,
                partial(DualReduction, analyses=self._analyses[Peeled, 0]),
            )
            if peeling.blocks.A.shape[0] <= _SMALLER * self._survey.general_rows:
                return Peeled(peeling, kind, needs=(peeling.free, False))
        return DualReduction(self._blocks, self._analyses[DualReduction])

    def _primal(self) -> Factorisation:
        if self._peels:
            peeling, kind = (
                self._peeling,
                partial(PrimalReduction, analyses=self._analyses[Peeled, 1]),
            )
            if peeling.blocks.A.shape[1] <= _SMALLER * self._blocks.A.shape[1]:
                return Peeled(peeling, kind, needs=(False, peeling.rigid))
        return PrimalReduction(self._blocks, self._analyses[PrimalReduction])

    @cached_property
    def _whole_core(self) -> Factorisation | None:
        with suppress(TooLargeError):
            kind = partial(WholeLdl, analyses=self._analyses[Peeled])
            return Peeled(self._peeling, kind, needs=WholeLdl.needs)
        return None

    @cached_property
    def _peeling(self) -> Peeling:
        return Peeling(self._blocks)

    @property
    def _peels(self) -> bool:
        """Whether the factor or its ordering looks expensive enough to repay the passes."""
        survey = self._survey
        large = survey.entries >= _SUPERNODAL_ENTRIES and not self._needs_reduction
        return large and max(survey.step, survey.rescanning) > _EXPENSIVE / 4 * survey.entries

    @property
    def _dense(self) -> bool:
        A, P = self._survey.A, self._survey.P
        return 2 * (A.dense.size + (P.dense.size if P else 0)) > self._survey.data_entries

    @property
    def _needs_reduction(self) -> bool:
        survey = self._survey
        return self._dense or survey.entries > min(3 * survey.data_entries, _MOST_ENTRIES)

    def _dual_terms(self) -> float:
        """In the dual reduction's assembly, if all cones are linear."""
        A = self._survey.A.sparse
        lengths = np.diff(A.indptr)
        heights = np.bincount(A.indices[(lengths > 1).repeat(lengths)]).astype(float)
        return np.inf if self._blocks.cone.others else heights.dot(heights + 1) / 2

    def _wants_supernodes(self) -> bool:
        survey = self._survey
        if not (cholmod() or rslab()):
            return False
        if survey.reduced_order <= _SUPERNODAL_ORDER and survey.entries < _SUPERNODAL_ENTRIES:
            return False
        # Woodbury's formula for a wide cone is less stable than the whole system's extra rows.
        if any(batch.form(MEDIUM) is Form.RANK_TWO for batch in self._blocks.cone.batches):
            return survey.cost >= 100 * _SUPERNODAL_COST
        return survey.entries >= _SUPERNODAL_ENTRIES or survey.cost >= _SUPERNODAL_COST


def _size(reduction: Factorisation) -> float:
    return reduction.work * reduction.order


def _step(factorisation: Factorisation | None) -> float:
    with suppress(TooLargeError):
        return factorisation.analyse().step if factorisation else math.inf
    return math.inf
