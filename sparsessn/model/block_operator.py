"""`block_operator`: a matrix from blocks, of which some are operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.operators.composite import BlockOperator, Tile, is_operator
from sparsessn.model.validation import real_array, real_matrix


def block_operator(blocks: Sequence[Sequence[Any]]) -> LinearOperator:
    """Like `scipy.sparse.block_array`, but a block may be a `LinearOperator`.

    As a program's A or P, it lets the solver see the blocks that have entries, and so presolve,
    eliminate and precondition them as it would in a matrix. Those blocks are copied.

    Parameters
    ----------
    blocks : list of lists
        The rows of blocks. Each block is a sparse matrix, a dense one, None for zeros, or an
        operator: anything with `shape`, `matvec` and `rmatvec`, such as those of PyLops.

    Returns
    -------
    LinearOperator

    Examples
    --------
    >>> sums = LinearOperator((2, 2), np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], dtype=float)
    >>> A = block_operator([[sums, -np.eye(2)], [None, [[1, 1]]]])
    >>> A @ np.array([1, 2, 10, 20])
    array([ -9., -17.,  30.])
    """
    grid = [
        [_checked(f"block {i, j}", block) for j, block in enumerate(row)]
        for i, row in enumerate(_rows(blocks))
    ]
    heights = [_extent(grid, [(i, j) for j in range(len(grid[0]))], 0) for i in range(len(grid))]
    widths = [_extent(grid, [(i, j) for i in range(len(grid))], 1) for j in range(len(grid[0]))]
    tiles = []
    for i, j in np.ndindex(len(heights), len(widths)):
        if is_operator(grid[i][j]):
            tiles.append(Tile(grid[i][j], (i, j), sum(heights[:i]), sum(widths[:j])))
        if not sp.issparse(grid[i][j]):
            grid[i][j] = sp.csr_array((heights[i], widths[j]))
    return BlockOperator(sp.block_array(grid, format="csr"), tiles)


def _rows(blocks: Any) -> list[list[Any]]:
    def is_row(value: Any) -> bool:
        objects = isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0
        return (objects or isinstance(value, list | tuple)) and len(value) > 0

    if not (is_row(blocks) and all(map(is_row, blocks))):
        raise InputError("blocks must be a list of rows of blocks, such as [[K, None], [D, E]]")
    for i, row in enumerate(blocks):
        if len(row) != len(blocks[0]):
            raise InputError(f"row {i} has {len(row)} blocks, but row 0 has {len(blocks[0])}")
    return [list(row) for row in blocks]


def _checked(name: str, block: Any) -> Any:
    """None, a real operator, or a canonical CSR array."""
    if block is None:
        return None
    if not (is_operator(block) or sp.issparse(block)):
        block = real_array(name, block)
    if len(block.shape) != 2:
        raise InputError(f"{name} must be a matrix, but has shape {block.shape}")
    if not is_operator(block):
        return sp.csr_array(real_matrix(name, block, block.shape))
    if np.dtype(getattr(block, "dtype", float)).kind == "c":
        raise InputError(f"{name} must hold real numbers, not {block.dtype}")
    return block


def _extent(grid: list[list[Any]], line: list[tuple[int, int]], axis: int) -> int:
    """The height that the blocks of one row share, or the width of one column."""
    word = ("row", "column")[axis]
    sizes = {(i, j): int(grid[i][j].shape[axis]) for i, j in line if grid[i][j] is not None}
    first = next(iter(sizes), None)
    for position, size in sizes.items():
        if first and size != sizes[first]:
            raise InputError(
                f"block {position} has {size} {word}s, but block {first} has {sizes[first]}"
            )
    return sizes[first] if first else 0
