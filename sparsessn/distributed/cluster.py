"""The client's side of a cluster: finding one, sending it tasks, and waiting for them."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Future, LocalCluster, get_client, wait

from sparsessn.errors import DataLostError, InputError
from sparsessn.linalg.deadline import OutOfTimeError, deadline

# Seconds between looks at the time limit, while the cluster has not answered.
_PATIENCE = 1.0
# Dask logs only messages of under 1 MB, so these take little room.
_MESSAGES = 4

_local: list[Client] = []
_starting = threading.Lock()


def chosen_client(client: Any, blocks: Iterable[Any]) -> Client:
    """The caller's, a future's or the current one; or else that of a cluster on this machine."""
    if client is not None:
        if not isinstance(client, Client):
            raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
        return client
    if future := next((block for block in blocks if isinstance(block, Future)), None):
        return future.client
    with suppress(ValueError):
        return get_client()
    with _starting:
        if not (_local and _local[0].status == "running"):
            _local[:] = [Client(local_cluster(), set_as_default=False)]
        return _local[0]


def local_cluster(**options: Any) -> LocalCluster:
    """One that only this machine can reach, with no dashboard."""
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        host="127.0.0.1", dashboard_address=None, scheduler_kwargs=scheduler, **options
    )


def shorten_message_logs(client: Client) -> None:
    """Each of Dask's streams keeps its last thousand messages, which here hold whole vectors."""
    _shorten([client.scheduler_comm])
    client.run_on_scheduler(_shorten_to_workers)


def _shorten_to_workers(dask_scheduler: Any) -> None:
    _shorten(dask_scheduler.stream_comms.values())


def _shorten(streams: Iterable[Any]) -> None:
    for stream in streams:
        stream.recent_message_log = deque(maxlen=_MESSAGES)


@contextmanager
def carrying_data() -> Iterator[None]:
    """Dask warns of data inside a task. But scattered data would not survive their worker."""
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
        yield


@contextmanager
def naming_losses() -> Iterator[None]:
    """The blocks were loaded and checked once. So a failure now is one to get them back."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError | OutOfTimeError):
            raise
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise DataLostError(
            f"the cluster has lost rows of a DaskMatrix, and cannot get them again ({cause})"
        ) from error


def results(client: Client, futures: Sequence[Future]) -> list[Any]:
    """Dask waits for as long as it has no worker, so the time limit is kept meanwhile."""
    while True:
        with suppress(TimeoutError):
            wait(futures, timeout=_PATIENCE)
            break
        deadline().check_time()
    return client.gather(futures)
