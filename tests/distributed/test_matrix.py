"""`DaskMatrix` on a local cluster of two worker processes."""

import gc
import os

import numpy as np
import pytest
import scipy.sparse as sp

import sparsessn as ssn
from scripts.benchmarks._operator_models import kkt_error, lasso
from tests.test_docs import PAGES, examples

distributed = pytest.importorskip("distributed")

import dask  # noqa: E402
import dask.array as da  # noqa: E402

from sparsessn.distributed import DaskMatrix, DataLostError, cluster, tasks  # noqa: E402

RNG = np.random.default_rng(0)
X = sp.random_array((400, 60), density=0.2, rng=RNG, data_sampler=RNG.standard_normal).tocsr()
LABELS = X @ (RNG.normal(size=60) * (RNG.random(60) < 0.2)) + 0.1 * RNG.normal(size=400)
BLOCKS = [X[k : k + 100] for k in range(0, 400, 100)]


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": 50}
    with cluster.local_cluster(**options) as local, distributed.Client(local) as client:
        yield client


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"{k}.npz" for k in range(4)]
    for path, block in zip(paths, BLOCKS, strict=True):
        sp.save_npz(path, block)
    return paths


def loads(files):
    return [dask.delayed(sp.load_npz)(path) for path in files]


def kill_a_holder(matrix):
    """Kill a worker of this test's cluster that holds blocks. Its nanny starts a new one."""
    client = matrix.client
    ((address, *_),) = client.who_has(matrix._shards[0].blocks[:1]).values()
    pid = client.run(os.getpid, workers=[address])[address]
    pytest.importorskip("psutil").Process(pid).kill()


SOURCES = {
    "matrices": lambda client: [X[:0], X[:7].tocoo(), X[7:300].toarray(), sp.csc_matrix(X[300:])],
    "delayed": lambda client: [dask.delayed(sp.coo_array)(block) for block in BLOCKS],
    "futures": lambda client: client.scatter(BLOCKS, hash=False),
    "dense array": lambda client: da.from_array(X.toarray(), chunks=(150, 25)),
    "sparse array": lambda client: da.from_array(X.toarray(), (150, 25)).map_blocks(sp.csr_matrix),
}


@pytest.mark.parametrize("source", SOURCES)
def test_it_acts_as_its_dense_twin(client, source):
    M, twin, rng = DaskMatrix(SOURCES[source](client)), X.toarray(), np.random.default_rng(1)
    assert M.client is client
    rows, columns = np.arange(2, 290, 3), np.array([0, 5, 59])
    part, small = M.submatrix(rows, columns), twin[rows][:, columns]
    square = M.submatrix(np.arange(90, 150), np.arange(60))
    for operator, dense in (M, twin), (M.squared(), twin**2), (part.squared(), small**2):
        y, x = map(rng.normal, (0, 0), (1, 1), dense.shape)
        np.testing.assert_allclose(operator @ x, dense @ x, atol=1e-12)
        np.testing.assert_allclose(operator.T @ y, y @ dense, atol=1e-12)
    np.testing.assert_array_equal(square.diagonal(), twin[90:150].diagonal())


@pytest.mark.parametrize("kind", [sp.csr_array, np.asarray])
def test_squares_in_strips_of_unequal_length(monkeypatch, kind):
    monkeypatch.setattr(tasks, "_CHUNK", 1)
    twin = X.toarray()[:397] * (np.arange(397) % 150 > 60)[:, None]
    block, x, y = tasks.loaded(0, kind(twin)), np.arange(60.0), np.arange(397.0)
    shard = [block], np.uint32(block.facts.checksum).tobytes()
    np.testing.assert_allclose(tasks.forward(*shard, x, squared=True), twin**2 @ x)
    np.testing.assert_allclose(tasks.backward(*shard, y, squared=True), y @ twin**2)


def test_the_blocks_are_dealt_evenly_and_no_vector_is_kept(client):
    M = DaskMatrix([dask.delayed(sp.eye_array)(5, 4321) for _ in range(6)], client)
    assert [len(shard.rows) for shard in M._shards] == [15, 15]
    for _ in range(12):
        M @ np.ones(4321)
    held = (part for whole in gc.get_objects() if type(whole) is tuple for part in whole)
    assert sum(isinstance(part, np.ndarray) and part.shape == (4321,) for part in held) < 12


def test_many_partial_sums_are_added_on_the_workers(client, monkeypatch):
    monkeypatch.setattr("sparsessn.distributed.matrix._FAN_IN", 2)
    monkeypatch.setattr(client, "nthreads", lambda: dict.fromkeys(client.has_what(), 9))
    M = DaskMatrix([X[k : k + 80] for k in range(0, 400, 80)], client)
    assert len(M._shards) == 5
    np.testing.assert_allclose(M.T @ LABELS, LABELS @ X, atol=1e-12)


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([], "row_blocks is empty"),
        (X, "row_blocks must be a list of blocks or a Dask array"),
        (dask.delayed(list)(), "row_blocks must be a list of blocks or a Dask array"),
        (da.ones(3), "row block 0 must be a Dask array of two dimensions"),
        ([X, X[:, :5]], "row block 1 has 5 columns, but row block 0 has 60"),
        ([X, dask.delayed(np.ones)(60)], "row block 1 must be a matrix"),
        ([X, X * np.nan], r"row block 1\[0, \d+\] is nan"),
        ([1j * X], "row block 0 must hold real numbers"),
    ],
)
def test_bad_blocks_are_named(client, blocks, words):
    with pytest.raises(ssn.InputError, match=words):
        DaskMatrix(blocks, client)


def test_matrices_and_their_parts_outlive_a_worker(client):
    client.wait_for_workers(2)
    M = DaskMatrix(BLOCKS, client)
    part = M.submatrix(np.arange(400), np.arange(5))
    kill_a_holder(M)
    np.testing.assert_allclose(part.T @ LABELS, LABELS @ X[:, :5], atol=1e-12)


def test_a_killed_worker_changes_nothing_in_the_answer(client, files):
    client.wait_for_workers(2)
    M, killed = DaskMatrix(loads(files), client), []
    problem = lasso(M, LABELS, 0.5)

    def kill(iteration):
        if iteration.number == 2:
            killed.append(kill_a_holder(M))

    result, twin = ssn.solve(problem, callback=kill), lasso(X, LABELS, 0.5)
    assert (result.status, len(killed)) == ("solved", 1)
    assert kkt_error(twin, result.x, result.y) < 1e-8
    np.testing.assert_allclose(result.x, ssn.solve(twin).x, atol=1e-7)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(os.remove, "FileNotFoundError"), (lambda p: sp.save_npz(p, X[1:101]), "other entries")],
)
def test_lost_data_end_the_solve_with_its_best_point(client, files, spoil, cause):
    client.wait_for_workers(2)
    M = DaskMatrix(loads(files), client)

    def kill(iteration):
        if iteration.residuals.error < 0.5:
            for path in files:
                spoil(path)
            kill_a_holder(M)

    result, twin = ssn.solve(lasso(M, LABELS, 0.5), callback=kill), lasso(X, LABELS, 0.5)
    assert result.status == "interrupted"
    assert "lost rows of a DaskMatrix" in result.reason
    assert cause in result.reason
    best = result.history[-1].residuals.error
    assert kkt_error(twin, result.x, result.y) == pytest.approx(best)
    with pytest.raises(DataLostError, match=cause):
        M @ np.ones(60)


def test_the_example_in_the_manual(client):
    namespace = {"__name__": "example"}
    exec("import numpy as np, scipy.sparse as sp, sparsessn as ssn", namespace)
    exec(examples(PAGES["operators.md"])[1].replace('"__main__"', '"example"'), namespace)
    assert namespace["result"].status == "solved"


def test_with_no_client_it_starts_one_cluster_on_this_machine(monkeypatch):
    def no_client():
        raise ValueError

    start = cluster.local_cluster
    monkeypatch.setattr(cluster, "get_client", no_client)
    monkeypatch.setattr(cluster, "local_cluster", lambda: start(n_workers=1))
    first, second = DaskMatrix(BLOCKS), DaskMatrix([np.eye(2)])
    try:
        assert first.client is second.client
        assert first.client.scheduler.address.startswith("tcp://127.0.0.1:")
        np.testing.assert_allclose(first @ np.ones(60), X @ np.ones(60), atol=1e-12)
    finally:
        first.client.shutdown()
    with pytest.raises(DataLostError):
        first @ np.ones(60)
