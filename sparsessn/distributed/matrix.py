"""`DaskMatrix`: the client's handle on row blocks that lie on workers."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import dask
import numpy as np
from distributed import Client, Future
from scipy.sparse.linalg import LinearOperator

from sparsessn.distributed import tasks
from sparsessn.distributed.cluster import (
    carrying_data,
    chosen_client,
    naming_losses,
    results,
    shorten_message_logs,
)
from sparsessn.errors import InputError
from sparsessn.linalg.operators.composite import by_parts
from sparsessn.linalg.types import Array, Indices
from sparsessn.model.validation import is_list

# No process takes in more partial sums than this. With more, workers add them up in a tree.
_FAN_IN = 8


class _Shard(NamedTuple):
    """Blocks that one task multiplies: a list of futures, or the future of a list."""

    blocks: Any
    checksums: bytes
    rows: Indices
    """Their numbers in the matrix, in increasing order."""


class DaskMatrix(LinearOperator):
    """A matrix whose row blocks stay on the workers of a Dask cluster. Only vectors travel.

    It serves as A or P, or as a block of `block_operator`. Dask loads the blocks of a lost worker
    again. If it cannot, a product raises `DataLostError`, and a solve ends as `interrupted`, with
    that reason and its best point.

    Parameters
    ----------
    row_blocks : list, or Dask array
        From top to bottom. Each is a sparse or dense matrix, a `dask.delayed` call that returns
        one, a future of one, or a Dask array. All are loaded and checked at once.
    client : distributed.Client, optional
        By default the current one. If there is none, a cluster is started on this machine, and
        serves until `client.shutdown()` or the end of the process.

    Attributes
    ----------
    client : distributed.Client
    nnz : int
        The stored entries.

    Examples
    --------
    >>> with Client(processes=False, dashboard_address=None) as client:  # doctest: +SKIP
    ...     X = DaskMatrix([dask.delayed(np.eye)(2), np.ones((1, 2))], client)
    ...     X @ np.array([3, 4])
    array([3., 4., 7.])
    """

    _squared = False

    def __init__(self, row_blocks: Any, client: Client | None = None) -> None:
        chunks = _chunks(row_blocks)
        self.client = client = chosen_client(client, (row[0] for row in chunks))
        shorten_message_logs(client)
        blocks = _load(client, chunks)
        facts = client.gather(client.map(tasks.facts, blocks, pure=False))
        heights, widths = zip(*(own.shape for own in facts), strict=True)
        for number, width in enumerate(widths):
            if width != widths[0]:
                raise InputError(
                    f"row block {number} has {width} columns, but row block 0 has {widths[0]}"
                )
        super().__init__(np.dtype(float), (sum(heights), widths[0]))
        self.nnz: int = sum(own.entries for own in facts)
        rows = np.split(np.arange(self.shape[0]), np.cumsum(heights)[:-1])
        self._shards = [
            _Shard(
                [blocks[k] for k in group],
                np.array([facts[k].checksum for k in group], np.uint32).tobytes(),
                np.concatenate([rows[k] for k in group]),
            )
            for group in _neighbours(client, {k: b for k, b in enumerate(blocks) if heights[k]})
        ]

    def _submit(
        self, task: Callable[..., Any], arguments: Iterable[Any], *shared: Any
    ) -> list[Future]:
        """The task on each shard, with its own argument, unless that is None."""
        with carrying_data():
            return [
                self.client.submit(task, *shard[:2], own, *shared, pure=False)
                for shard, own in zip(self._shards, arguments, strict=True)
                if own is not None
            ]

    def _by_rows(self, task: Callable[..., Any], arguments: Iterable[Any], *shared: Any) -> Array:
        with naming_losses():
            pieces = results(self.client, self._submit(task, arguments, *shared))
        whole = np.empty(self.shape[0])
        for shard, piece in zip(self._shards, pieces, strict=True):
            whole[shard.rows] = piece
        return whole

    def _summed(self, task: Callable[..., Any], arguments: Iterable[Any], *shared: Any) -> Array:
        with naming_losses():
            sums = self._submit(task, arguments, *shared)
            while len(sums) > _FAN_IN:
                groups = [sums[k : k + _FAN_IN] for k in range(0, len(sums), _FAN_IN)]
                sums = self.client.map(tasks.total, groups, pure=False)
            return sum(results(self.client, sums), start=np.zeros(self.shape[1]))

    def _matvec(self, x: Array) -> Array:
        count, squared = len(self._shards), self._squared
        return by_parts(lambda v: self._by_rows(tasks.forward, [v] * count, squared), x)

    def _rmatvec(self, y: Array) -> Array:
        shards, squared = self._shards, self._squared
        return by_parts(
            lambda v: self._summed(tasks.backward, (v[s.rows] for s in shards), squared), y
        )

    def squared(self) -> LinearOperator:
        """The products with its entries squared, which the workers compute as they go."""
        squared = copy.copy(self)
        squared._squared = True
        return LinearOperator(self.shape, squared._matvec, squared._rmatvec, dtype=float)

    def diagonal(self) -> Array:
        """Of a square matrix."""
        if self.shape[0] != self.shape[1]:
            raise InputError(f"diagonal() needs a square matrix, not one of shape {self.shape}")
        return self._by_rows(tasks.diagonal, (shard.rows for shard in self._shards))

    def submatrix(self, rows: Indices, columns: Indices) -> "DaskMatrix":
        """A copy of a part, on the same workers. Both arrays of indices must be increasing."""
        rows, columns = map(_increasing, ("rows", "columns"), (rows, columns), self.shape)
        chosen = np.zeros(self.shape[0], dtype=bool)
        chosen[rows] = True
        masks = [mask if (mask := chosen[s.rows]).any() else None for s in self._shards]
        with naming_losses():
            cuts = self._submit(
                tasks.cut, masks, None if len(columns) == self.shape[1] else columns
            )
            counts = results(self.client, self.client.map(tasks.entries, cuts, pure=False))
        numbers, part = np.cumsum(chosen) - 1, copy.copy(self)
        kept = (s.rows[m] for s, m in zip(self._shards, masks, strict=True) if m is not None)
        part.shape, part.nnz = (len(rows), len(columns)), sum(counts)
        checksum = np.uint32(0).tobytes()
        part._shards = [_Shard(c, checksum, numbers[k]) for c, k in zip(cuts, kept, strict=True)]
        return part


def _chunks(row_blocks: Any) -> list[list[Any]]:
    """For each row block, the chunks that lie side by side in it."""
    if hasattr(type(row_blocks), "to_delayed"):
        row_blocks = [row_blocks]
    if dask.is_dask_collection(row_blocks) or not is_list(row_blocks):
        raise InputError(
            f"row_blocks must be a list of blocks or a Dask array, not {type(row_blocks).__name__}"
        )
    chunks = []
    for block in row_blocks:
        if not hasattr(type(block), "to_delayed"):
            chunks.append([block])
        elif hasattr(block, "chunks") and block.ndim == 2:
            chunks += block.to_delayed().tolist()
        else:
            raise InputError(f"row block {len(chunks)} must be a Dask array of two dimensions")
    if not chunks:
        raise InputError("row_blocks is empty")
    return chunks


def _load(client: Client, chunks: list[list[Any]]) -> list[Future]:
    """Every product waits for the fullest worker, so Dask is asked to deal the blocks evenly."""
    threads = client.nthreads()
    seats = [w for k in range(max(threads.values(), default=0)) for w in threads if k < threads[w]]
    hands = defaultdict(list)
    for number, row in enumerate(chunks):
        free = seats and not isinstance(row[0], Future)
        hands[seats[number % len(seats)] if free else None].append(number)
    blocks: dict[int, Future] = {}
    for worker, numbers in hands.items():
        loads = [dask.delayed(tasks.loaded)(number, *chunks[number]) for number in numbers]
        wish = {"workers": [worker], "allow_other_workers": True} if worker else {}
        with carrying_data():
            blocks.update(zip(numbers, client.compute(loads, **wish), strict=True))
    return [blocks[number] for number in range(len(chunks))]


def _neighbours(client: Client, blocks: dict[int, Future]) -> list[Sequence[int]]:
    """Groups of blocks that Dask has put on one worker: one for each of its threads.

    A product then takes few tasks and few vectors. Where they run is still up to Dask.
    """
    holders, threads = client.who_has(list(blocks.values())), client.nthreads()
    held = defaultdict(list)
    for number, block in blocks.items():
        held[min(holders.get(block.key) or [""])].append(number)
    counts = {worker: min(threads.get(worker, 1), len(own)) for worker, own in held.items()}
    return [held[worker][k::count] for worker, count in counts.items() for k in range(count)]


def _increasing(name: str, indices: Any, size: int) -> Indices:
    indices = np.asarray(indices)
    whole = indices.ndim == 1 and (indices.dtype.kind in "iu" or not indices.size)
    if not (whole and (np.diff(indices.astype(np.intp), prepend=-1, append=size) > 0).all()):
        raise InputError(f"{name} must be increasing indices below {size}")
    return indices.astype(np.intp)
