"""What has been learnt about the preconditioners. It carries over from one solve to the next."""

from sparsessn.errors import InputError
from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.krylov.clusters import Clusters, find_clusters
from sparsessn.systems.krylov.elimination import Core, Elimination
from sparsessn.systems.krylov.iterations import ConjugateGradients, CoreSolver
from sparsessn.systems.krylov.sides import Sides
from sparsessn.systems.preconditioners.base import Preconditioner, Shared
from sparsessn.systems.preconditioners.table import DEFINITE, NAMED, PRECONDITIONERS, Kind

# A rival that has lost waits until the incumbent spends this many times as much.
_WAIT = 3.0


class Standings:
    """A `choice` that names a preconditioner leaves it no rivals. P may be indefinite unless
    `convex`.
    """

    def __init__(self, choice: object = "auto", *, convex: bool = True) -> None:
        self.convex, self._choice, self._forced = convex, choice, choice != "auto"
        self._descent = False
        self.incumbent, self.trials = self._untried({})
        """For each rival, the incumbent's products on one system that earn it a trial."""
        self._waiting: tuple[Kind, dict[Kind, float]] | None = None
        self.smooth: Array | None = None
        """The caller's vector of ones, scaled."""
        self._shared: Shared | None = None
        self._built: dict[Kind, Preconditioner] = {}
        self._dual: bool | None = None
        self._clusters: tuple[Blocks, Clusters | None] | None = None

    def _untried(self, losses: dict[Kind, float]) -> tuple[Kind, dict[Kind, float]]:
        first = NAMED.get(self._choice, DEFINITE) if isinstance(self._choice, str) else DEFINITE
        rivals = [kind for kind in PRECONDITIONERS if kind is not DEFINITE and not self._forced]
        return first, {kind: losses.get(kind, kind.first_trial) for kind in rivals}

    def turn_to(self, *, descent: bool) -> None:
        """A descent's systems have a ranking of their own. Their weights are bounded and many are
        0, so the barrier's winner would cost them more than it saves.
        """
        if descent != self._descent:
            ranking = self._waiting or self._untried(self.trials)
            self._waiting = self.incumbent, self.trials
            (self.incumbent, self.trials), self._descent = ranking, descent

    def clusters(self, blocks: Blocks) -> Clusters | None:
        if self._clusters is None or self._clusters[0] is not blocks:
            self._clusters = blocks, find_clusters(blocks) if self.convex else None
        return self._clusters[1]

    def elimination(self, blocks: Blocks, meter: Meter, *, active: bool = True) -> Elimination:
        """New blocks keep the ranking, and nothing that was built."""
        if self._shared is None or self._shared.elimination.blocks is not blocks:
            if self._forced and self.incumbent.needs_entries and not blocks.structured:
                raise InputError(f"preconditioner={self._choice!r} needs the entries of A and P")
            meter.spend(30 * blocks.A.operations)
            elimination = Elimination(blocks, active=active, convex=self.convex)
            smooth, clusters = self.smooth, self._clusters and self._clusters[1]
            if clusters and clusters.blocks is blocks and smooth is not None:
                smooth = smooth[clusters.columns]
            self._shared, self._built = Shared(elimination, smooth, forced=self._forced), {}
        return self._shared.elimination

    def release(self) -> None:
        """Keep the ranking, and nothing that was built."""
        self._shared, self._built, self._clusters = None, {}, None

    def sides(self, core: Core, *, primal_only: bool) -> Sides:
        sides = Sides(core, primal_only=primal_only, was_dual=self._dual)
        self._dual = sides.better.dual
        return sides

    def decide(self, rival: Kind, won: bool, spent: float, meter: Meter) -> None:
        """Record a trial, which came after the incumbent had spent that many products."""
        self._built.pop(self.incumbent if won else rival, None)  # The loser's factor goes.
        if not won:
            self.trials[rival] = _WAIT * spent
            return
        meter.note(f"{rival.title}: it gets further than {self.incumbent.title}")
        del self.trials[rival]
        if self.incumbent is not DEFINITE:  # Systems only get harder, so that one is done with.
            self.trials[self.incumbent] = _WAIT * spent
        self.incumbent = rival

    def build(
        self, kind: Kind, sides: Sides, meter: Meter, to_beat: float = 0.0
    ) -> CoreSolver | None:
        """Its iteration at this iterate, or None if it does not fit."""
        assert self._shared is not None
        seen = sides.with_entries() if kind.needs_entries else sides
        if seen is None:
            return None
        if kind not in self._built:
            self._built[kind] = kind(self._shared)
        solver = self._built[kind].set_up(seen, meter, to_beat)
        if solver is None or seen is sides:
            return solver
        return solver.moved_to(sides) if isinstance(solver, ConjugateGradients) else None
