import contextlib
import io
import warnings

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.generators.correlation import experiment_5_6, sparse_correlation
from sparsessn.io.matrices import read_matrix, write_matrix
from sparsessn.linalg.sparse_plus_low_rank import SparsePlusLowRank

G, SPARSE = experiment_5_6(4) / 3, sparse_correlation(6, 1)
LABELS = ("=1+1", "-x", "Zürich, CH", "007")
SUFFIXES = [".csv", ".tsv", ".xlsx", ".npz", ".npy", ".mat", ".mtx", ".csv.gz"]
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"


def as_array(values):
    return values.toarray() if hasattr(values, "toarray") else values


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("matrix", [G, SPARSE, SparsePlusLowRank(SPARSE, np.ones((6, 2)) / 3)])
def test_a_round_trip_loses_no_bit_and_needs_no_extension(tmp_path, matrix, suffix):
    write_matrix(matrix, path := tmp_path / f"m{suffix}")
    assert np.array_equal(
        as_array(read_matrix(path.rename(tmp_path / "m")).values), as_array(matrix)
    )


@pytest.mark.parametrize("suffix", SUFFIXES[:4])
def test_labels_survive_and_stay_text(tmp_path, suffix):
    write_matrix(G, path := tmp_path / f"m{suffix}", LABELS)
    assert read_matrix(path).labels == LABELS
    if suffix == ".xlsx":
        assert openpyxl.load_workbook(path).active["B1"].data_type == "s"
    if suffix == ".csv":
        assert path.read_text("utf-8-sig").startswith(",'=1+1,'-x,")


def test_lost_labels_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="cannot hold the labels"):
        write_matrix(G, tmp_path / "m.npy", LABELS)


def test_scipy_agrees_on_its_own_formats(tmp_path):
    for matrix in (G, SPARSE):
        write_matrix(matrix, path := tmp_path / "m.mtx")
        assert np.array_equal(as_array(scipy.io.mmread(path, spmatrix=False)), as_array(matrix))
        scipy.io.mmwrite(path, matrix, symmetry="general")
        assert np.array_equal(as_array(read_matrix(path).values), as_array(matrix))
    for form in ("csr", "csc", "coo"):
        sp.save_npz(path := tmp_path / "m.npz", SPARSE.asformat(form))
        assert (read_matrix(path).values != SPARSE).nnz == 0


def test_a_variable_is_chosen_only_if_it_is_the_one_square_matrix(tmp_path):
    scipy.io.savemat(path := tmp_path / "m.mat", {"n": 4, "C": G, "w": np.ones(4), "s": "text"})
    assert np.array_equal(read_matrix(path).values, G)
    scipy.io.savemat(path, {"C": G, "D": np.eye(2, dtype=np.uint8)})
    with pytest.raises(InputError, match="'C', 'D'"):
        read_matrix(path)
    assert read_matrix(path, part="D").values.dtype == float


@pytest.mark.parametrize("suffix", [".xlsx", ".npz", ".npy", ".mat", ".mtx"])
def test_cut_files_are_refused_and_damaged_ones_never_crash(tmp_path, suffix):
    write_matrix(SPARSE, path := tmp_path / f"m{suffix}")
    data, random = path.read_bytes(), np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for length in np.linspace(1, len(data) - 2, 25, dtype=int):
            path.write_bytes(data[:length])
            with pytest.raises((InputError, UserWarning)):
                read_matrix(path)
            path.write_bytes(data[:length] + random.bytes(1) + data[length + 1 :])
            with contextlib.suppress(InputError, UserWarning):
                read_matrix(path)


def npy(array=None, shape=None):
    file = io.BytesIO()
    if shape is None:
        np.save(file, array, allow_pickle=True)
    else:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([[print]], dtype=object)), "pickled"),
        (npy(np.eye(2) * 1j), "real numbers"),
        (npy(np.ones((2, 3))), "square"),
        (npy(shape=(10**6, 10**6)), "does not fill"),
        (f"{BANNER}{10**12} {10**12} 0\n".encode(), "GB"),
        (f"{BANNER}2 2 {10**12}\n1 1 1\n".encode(), "cut short"),
        (f"{BANNER}2 2 2\n1 2 0.5\n2 1 0.5\n".encode(), "line 4: this entry is given twice"),
        (f"{BANNER}2 2 1\n1 3 0.5\n".encode(), "line 3: column 3"),
        (f"{BANNER}2 2 1\n1 1 1\n2 2 1\n".encode(), "more entries"),
        (BANNER.replace("real", "complex").encode(), "'complex' is not supported"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_by_cause(tmp_path, content, message):
    (path := tmp_path / "m").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_matrix(path)
