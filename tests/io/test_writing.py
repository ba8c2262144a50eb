import io
import json

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

from sparsessn import InputError
from sparsessn.cones import (
    Circular,
    HermitianSemidefinite,
    Nonnegative,
    RotatedSecondOrder,
    SecondOrder,
    Semidefinite,
    Zero,
)
from sparsessn.io import archive, read, write
from sparsessn.model.program import ConicProgram
from tests.io.problem_files import SAMPLES, assert_same, dense, refusal

CONES = st.one_of(
    st.builds(Zero, st.integers(0, 3)),
    st.builds(Nonnegative, st.integers(0, 3)),
    st.builds(SecondOrder, st.integers(1, 4), st.integers(0, 2)),
    st.builds(RotatedSecondOrder, st.integers(2, 4), st.integers(1, 2)),
    st.builds(Semidefinite, st.integers(1, 4)),
)


def random_problem(cones, seed=0, **fields):
    rng = np.random.default_rng(seed)
    m = sum(cone.size for cone in cones)

    def numbers(*shape):
        return (
            rng.normal(size=shape) * 10.0 ** rng.integers(-8, 9, shape) * rng.integers(0, 2, shape)
        )

    data = {"q": numbers(3), "A": sp.csr_array(numbers(m, 3)), "b": numbers(m), "cones": cones}
    return ConicProgram(**data | fields)


def projected_slack(problem, x):
    """Π_K(b − Ax) and b − Ax, with the semidefinite rows last as the text formats keep them."""
    ends = np.cumsum([cone.size for cone in problem.cones], dtype=int)
    pairs = zip(problem.cones, np.split(problem.b - problem.A @ x, ends), strict=False)
    pairs = sorted(pairs, key=lambda pair: isinstance(pair[0], Semidefinite))
    return np.hstack([np.empty((2, 0)), *([cone.project(s), s] for cone, s in pairs)])


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(CONES, max_size=5), st.integers(0, 999), st.booleans())
def test_round_trips(tmp_path_factory, cones, seed, maximize):
    folder = tmp_path_factory.mktemp("round-trip")
    problem = random_problem(cones, seed, maximize=maximize, constant=seed / 7)
    write(problem, folder / "a.npz")
    assert_same(read(folder / "a.npz"), problem)
    write(problem, folder / "a.cbf")
    back = read(folder / "a.cbf")
    assert (back.maximize, back.constant) == (maximize, seed / 7)
    assert_array_equal(back.q, problem.q)
    expected = projected_slack(problem, np.array([1.0, -2.0, 3.0]))
    scale = np.abs(expected).max(initial=0)
    assert_allclose(projected_slack(back, np.array([1.0, -2.0, 3.0])), expected, atol=1e-13 * scale)


@pytest.mark.parametrize("target", ["a.cbf", "a.CBF.GZ", "a.npz", "a.npz.gz"])
@pytest.mark.parametrize("name", ["cones.cbf", "matrices.cbf", "blocks.dat-s"])
def test_problems_from_files_come_back_to_the_last_bit(tmp_path, name, target):
    problem = read(SAMPLES / name)
    write(problem, tmp_path / target)
    assert_same(read(tmp_path / target), problem)


@pytest.mark.parametrize(
    "cones",
    [[Nonnegative(2)], [Semidefinite(3)], [Nonnegative(2), Semidefinite(3), Semidefinite(2)]],
)
@pytest.mark.parametrize("last_column", [1.0, 0.0])
def test_sdpa_round_trip(tmp_path, cones, last_column):
    A = random_problem(cones).A.toarray() * [1, 1, last_column]
    problem = random_problem(cones, A=A)
    write(problem, tmp_path / "a.dat-s")
    back = read(tmp_path / "a.dat-s")
    assert back.cones == problem.cones
    for field in "qAb":
        assert_allclose(dense(getattr(back, field)), getattr(problem, field), rtol=1e-15)


def test_native_format_loses_nothing(tmp_path):
    cones = [Nonnegative(1), Circular(3, 0.3, count=2), HermitianSemidefinite(2), Zero(1).dual]
    problem = random_problem(
        cones,
        A=np.arange(36.0).reshape(12, 3),
        b=[np.inf, *range(11)],
        P=np.diag([1.0, 2.0, 0.0]),
        variable_names=["é", "ends in nul\0", "\udc80"],
        constraint_names=list("abcdefghijkl"),
    )
    write(problem, tmp_path / "a.npz")
    back = read(tmp_path / "a.npz")
    assert_same(back, problem)
    assert isinstance(back.A, np.ndarray)


class Mine(Nonnegative):
    pass


@pytest.mark.parametrize(
    ("target", "cones", "fields", "message"),
    [
        ("a.cbf", [Zero(1)], {"P": np.eye(3)}, r"CBF cannot hold a quadratic objective"),
        ("a.cbf", [Circular(3, 0.3)], {}, "CBF cannot hold Circular cones"),
        ("a.cbf", [Nonnegative(1)], {"b": [np.inf]}, r"an infinite bound \(b\[0\]\)"),
        ("a.cbf", [Zero(3)], {"A": aslinearoperator(np.eye(3))}, r"LinearOperator \(A\)"),
        ("a.dat-s", [Zero(1), SecondOrder(3)], {}, "SecondOrder cones or Zero cones"),
        ("a.dat-s", [Nonnegative(1)], {"maximize": True}, "SDPA cannot hold maximisation"),
        ("a.dat-s", [Nonnegative(1)], {"constant": 1}, "a constant"),
        ("a.dat-s", [], {}, "no constraint"),
        ("a.npz", [Zero(1)], {"P": aslinearoperator(np.eye(3))}, r"LinearOperator \(P\)"),
        ("a.npz", [Mine(1)], {}, "cannot hold a Mine"),
        ("a.mps", [Zero(1)], {}, ".mps files cannot be written"),
        ("a", [Zero(1)], {}, "no extension"),
    ],
)
def test_refusals_leave_the_old_file(tmp_path, target, cones, fields, message):
    (tmp_path / target).write_text("old")
    with pytest.raises(InputError, match=message):
        write(random_problem(cones, **fields), tmp_path / target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_arguments_in_the_wrong_order():
    with pytest.raises(InputError, match="problem must be a ConicProgram"):
        write("a.cbf", random_problem([]))


def tampered(folder, change):
    write(random_problem([SecondOrder(3)], A=sp.eye_array(3)), folder / "good.npz")
    with np.load(folder / "good.npz") as saved:
        arrays = dict(saved)
    header = json.loads(arrays.pop("header").tobytes())
    change(header, arrays)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=np.frombuffer(json.dumps(header).encode(), "u1"), **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h, a: h.update(version=3), "version '3'"),
        (lambda h, a: h.update(format="other"), "not a sparsessn-problem file"),
        (
            lambda h, a: h["problem"]["cones"][0].update(family="eval"),
            "cone 'eval' is not supported",
        ),
        (lambda h, a: h["problem"]["cones"][0].update(dim=10**12), "over the limit"),
        (lambda h, a: h["problem"]["A"].update(shape=[3, 10**12]), "over the limit"),
        (lambda h, a: a.pop("q"), "damaged"),
        (lambda h, a: a.update({"A.indices": np.array([0, 1, 99])}), "damaged"),
        (lambda h, a: a.update({"A.indptr": np.array([0, 3, 1, 3])}), "damaged"),
        (lambda h, a: a.update(q=np.array([{}, 1, 2])), "pickled objects"),
    ],
)
def test_tampered_native_files(tmp_path, change, message):
    assert message in refusal(tmp_path, "a.npz", tampered(tmp_path, change))


def test_expansion_of_an_archive_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_STREAM_BYTES", 10_000)
    data = tampered(tmp_path, lambda _, arrays: arrays.update(q=np.zeros(10_000)))
    assert "limited to 10,000 bytes" in refusal(tmp_path, "a.npz", data)
