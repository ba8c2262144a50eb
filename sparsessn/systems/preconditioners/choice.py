"""Chooses the preconditioner by what it is measured to cost for each digit gained.

One *incumbent* solves each system. Once it has spent more on a system than a rival would need to
set up, the rival gets a trial on what is left of the residual. If it gains its digits more cheaply
it takes over. If not it is dropped at once, until the incumbent's cost has grown severalfold. So
the trials cost a bounded share of the whole.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsessn.errors import InputError
from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.systems.krylov.elimination import Core, Elimination
from sparsessn.systems.krylov.iterations import (
    BlockJacobi,
    ConjugateGradients,
    Iteration,
    Minres,
    Precision,
)
from sparsessn.systems.krylov.sides import Sides
from sparsessn.systems.meter import Meter
from sparsessn.systems.preconditioners.couplings import BUDGET, strong_couplings
from sparsessn.systems.preconditioners.multigrid import Multigrid
from sparsessn.systems.preconditioners.written import WrittenSide

JACOBI, MINRES, MULTIGRID = (
    "CG with cone-block Jacobi",
    "MINRES with a block diagonal",
    "CG with multigrid",
)
# The share of a pivot from which a coupling is kept.
_STRENGTHS = {
    "CG with a spanning forest": 1.0,
    "CG with the strong couplings": 1e-2,
    "CG with all but the weakest couplings": 1e-10,
}
# Products with the core that the incumbent may spend on one system before each rival's first trial.
_FIRST_TRIALS = dict(zip(_STRENGTHS, (100, 200, 300), strict=True)) | {MULTIGRID: 150, MINRES: 250}
# A rival that has lost waits until the incumbent spends this many times as much.
_WAIT = 4.0


class Preconditioning:
    """What one solve has learnt. `smooth` is the caller's vector of ones, scaled."""

    def __init__(
        self,
        choice: str | Callable[..., Any] = "auto",
        smooth: Array | None = None,
        *,
        convex: bool = True,
    ) -> None:
        self.choice, self.convex, self._smooth = choice, convex, smooth
        self._elimination: Elimination | None = None
        self._precision = Precision()
        self._dual: bool | None = None
        self.incumbent = MULTIGRID if choice == "multigrid" else JACOBI
        self.trials: dict[str, float] = dict(_FIRST_TRIALS) if choice == "auto" else {}
        """For each rival, the incumbent's products on one system that earn it a trial."""

    def elimination(self, blocks: Blocks, meter: Meter) -> Elimination:
        if self._elimination is None or self._elimination.blocks is not blocks:
            if self.choice == "multigrid" and not blocks.explicit:
                raise InputError("preconditioner='multigrid' needs the entries of A and P")
            meter.spend(30 * blocks.A.operations)
            active = not callable(self.choice)
            self._elimination = Elimination(blocks, active=active, convex=self.convex)
            self._written: dict[bool, WrittenSide] = {}
            self._multigrid: dict[bool, Multigrid] = {}
        return self._elimination

    def sides(self, core: Core, *, primal_only: bool) -> Sides:
        sides = Sides(core, primal_only=primal_only, was_dual=self._dual)
        self._dual = sides.better.dual
        return sides

    def decide(self, rival: str, won: bool, spent: float, meter: Meter) -> None:
        """Record a trial, which came after the incumbent had spent that many products."""
        if not won:
            self.trials[rival] = _WAIT * spent
            return
        meter.note(f"{rival}: it gains digits more cheaply than {self.incumbent}")
        del self.trials[rival]
        self.trials[self.incumbent], self.incumbent = 2 * spent, rival

    def build(self, name: str, sides: Sides, meter: Meter) -> Iteration | None:
        """The named iteration at this iterate, or None if it does not fit."""
        if name == JACOBI:
            return BlockJacobi(meter, sides, self._precision)
        if name == MINRES:
            return Minres(meter, sides)
        assert self._elimination is not None
        side, blocks = sides.better, self._elimination.blocks
        if not blocks.explicit:
            return None
        if side.dual not in self._written:
            self._written[side.dual] = WrittenSide(side)
        written, budget = self._written[side.dual], BUDGET * blocks.entries
        if name == MULTIGRID:
            if side.dual not in self._multigrid:
                smooth = np.ones(side.cone.size)
                if self._smooth is not None and not side.dual:
                    smooth = self._elimination.on_core(self._smooth)
                self._multigrid[side.dual] = Multigrid(
                    written, smooth, forced=self.choice == "multigrid"
                )
            found = self._multigrid[side.dual].preconditioner(side, budget, meter)
        else:
            found = strong_couplings(side, written, _STRENGTHS[name], budget, meter)
        return found and ConjugateGradients(meter, side, *found)
