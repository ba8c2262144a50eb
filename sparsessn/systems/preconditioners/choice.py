"""The preconditioners of one solve, and what it has learnt about them."""

from collections.abc import Callable
from typing import Any

from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.systems.preconditioners.blocks import ConeBlocks
from sparsessn.systems.preconditioners.multigrid import MultigridPolicy


class Preconditioning:
    """`choice` is the caller's. `smooth` is the caller's vector of ones, in scaled variables."""

    def __init__(
        self, choice: str | Callable[..., Any] = "auto", smooth: Array | None = None
    ) -> None:
        self.choice = choice
        self.multigrid = MultigridPolicy(choice, smooth)
        self.single_precision_suffices = True
        self._cone_blocks: ConeBlocks | None = None

    def cone_blocks(self, blocks: Blocks) -> ConeBlocks:
        if self._cone_blocks is None or self._cone_blocks.blocks is not blocks:
            self._cone_blocks = ConeBlocks(blocks)
        return self._cone_blocks
