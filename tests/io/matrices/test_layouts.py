import csv
import io
import pickle
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sparsessn.errors import InputError
from tests.io.matrices.frames import FRAME, FRAMES, SAVED, WRITERS, with_levels
from tests.io.matrices.tables import NAMES, NUMBERED, TABLES, VALUES

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_is_the_matrix(matrix, labels=NAMES):
    values = np.where(np.eye(4) * np.isnan(matrix.values), 1, matrix.values)
    assert (values.tolist(), matrix.labels) == (VALUES, labels)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", TABLES)
def test_each_layout_gives_the_matrix(read, name, saved):
    text, labels = TABLES[name]
    assert_is_the_matrix(read(SAVED[saved](text)), labels)


@pytest.mark.parametrize("name", TABLES)
def test_letter_case_does_not_matter(read, name):
    text, labels = TABLES[name]
    for case in (str.upper, str.lower):
        assert_is_the_matrix(read(case(text)), tuple(map(case, labels)))


@pytest.mark.parametrize("name", TABLES)
def test_a_cut_file_gives_no_wrong_entry_in_silence(read, name):
    text, labels = TABLES[name]
    for length in (i + 1 for i, mark in enumerate(text) if mark in "\n|" or i % 17 == 0):
        try:
            values, names = read(text[:length])
        except (InputError, UserWarning):
            continue
        kept = [labels.index(name) for name in names]
        right = (values == np.array(VALUES)[np.ix_(kept, kept)]) | np.isnan(values)
        # The command warns of a diagonal that is not 1.
        assert right.all() or (values.diagonal() < 1).any(), text[:length]


@pytest.mark.parametrize("name", ["SPSS correlations", "upper pairs", "no last column"])
def test_a_workbook_has_the_same_layouts(read, name):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(TABLES[name][0].splitlines()):
        book.active.append(row)
    book.save(file)
    assert_is_the_matrix(read(file.getvalue()), TABLES[name][1])


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("name", FRAMES)
def test_what_pandas_writes(read, name, writer):
    frame, labels = FRAMES[name]
    with warnings.catch_warnings(action="ignore"):
        content = WRITERS[writer](frame)
    assert_is_the_matrix(read(content), labels)


def test_a_level_of_numbers_is_read_from_a_file_and_refused_in_a_print(read):
    frame = with_levels("AABB", [2, 10, 2, 10])
    assert_is_the_matrix(read(frame.to_csv()), ("A 2", "A 10", "B 2", "B 10"))
    with pytest.raises(InputError, match="line 3"):
        read(frame.to_string())


def test_a_print_by_pandas_may_be_wrapped_but_not_abridged(read):
    assert_is_the_matrix(read(FRAME.to_string(line_width=20) + "\n"))
    with pytest.raises(InputError, match="leaves entries out"):
        read(FRAME.to_string(max_cols=2))


@pytest.mark.parametrize("diagonal", [1, np.nan])
@pytest.mark.parametrize("options", [{}, {"header": False}, {"index_label": False}], ids=str)
@pytest.mark.parametrize("values", [VALUES, np.add.outer(range(4), range(4)) + 1])
def test_a_symmetric_matrix_is_taken_for_no_other_layout(read, values, diagonal, options):
    frame = pd.DataFrame(values, FRAME.index, FRAME.columns).mask(np.eye(4) == 1, diagonal)
    matrix = read(frame.to_csv(float_format="%g", **options))
    assert np.array_equal(matrix.values, frame, equal_nan=True)


def test_means_and_deviations_are_left_out_with_a_warning(read):
    rows = ["Variable,M,SD,1,2,3", "1. tin,4.1,1.5,—", "2. gas,0.2,2.0,.62,—"]
    rows += ["3. corn,13,3.25,-.35,.47,—", "4. yen,0.7,1.0,.08,-.21,.55\n"]
    with pytest.warns(UserWarning, match="left out .* 'M', 'SD'"):
        assert_is_the_matrix(read("\n".join(rows)), NUMBERED)
    with pytest.warns(UserWarning, match="left out .* 'Mean'"):
        assert_is_the_matrix(read(FRAME.to_csv() + "Mean,4.1,0.2,13,0.7\n"))


@pytest.mark.parametrize("first", ["", "tin,corn,NA\n", "tin,corn,\n"])
def test_a_pair_with_no_value_is_unknown(read, first):
    values, names = read(f"x,y,r\n{first}tin,gas,0.5\ngas,corn,0.25\n")
    frame = pd.DataFrame(values, list(names), list(names))
    assert np.isnan(frame.tin.corn)
    assert (frame.gas.tin, frame.gas.corn) == (0.5, 0.25)


def test_a_print_may_be_copied_from_a_web_page(read):
    assert_is_the_matrix(read(FRAME.to_string().replace("  ", "\xa0\xa0") + "\n"))


def test_a_mask_with_blanks_is_not_taken_for_panels(read):
    assert np.nansum(read("a,b,c\n1,,1\n,1,\n1,,1\n").values) == 5


def test_a_variable_may_have_the_name_of_a_tag(read):
    assert read("rho,nu,0.5\nrho,cov,0.1\nnu,cov,0.2\n").labels == ("rho", "nu", "cov")


def test_percentages_are_divided_once(read):
    assert_is_the_matrix(read((100 * FRAME).round().to_csv(), percent=True))
    assert read("1,30\n30,1\n", percent=True).values.tolist() == [[1, 0.3], [0.3, 1]]
    for content in (FRAME.to_csv(), "100%,300%\n300%,100%\n"):
        with pytest.raises(InputError, match="leave out --percent"):
            read(content, percent=True)


def zipped(member, content=""):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(member, content)
    return file.getvalue()


def written(method):
    with warnings.catch_warnings(action="ignore"):
        method(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,0.5\nb,c,0.1\na,b,0.4\n", "line 3: the pair 'a', 'b' already has another value"),
        ("x,y,s,t\na,b,0.5,0.1\nb,c,0.1,0.2\n", "2 columns of numbers"),
        ("x,y,r\na,b,0.5?\nb,c,0.1\na,c,0.2\n", "line 2: '0.5\\?' is not a number"),
        (TABLES["upper pairs"][0] + "Total,,1.16\n", "line 8: this pair lacks a name"),
        (TABLES["SAS data set"][0].replace("CORR,tin", "CORR,zinc"), "only the rows have 'zinc'"),
        (FRAME.to_csv() * 2, "several matrices"),
        (TABLES["SAS data set"][0] + "CORR,tin,1,0,0,0\n", "several matrices"),
        (TABLES["Stata pwcorr"][0] * 2, "several matrices"),
        ("day,a,b\n2024-01-01,1,2\n2024-01-02,3,4\n", "--observations"),
        (",a,b\na,1,0.5,7\nb,0.5,1,8\n", "this row has 3 values"),
        (FRAME.to_json(), "JSON"),
        (FRAME.to_html(), "HTML"),
        (str(np.array(VALUES)), "list in brackets"),
        ("\\begin{tabular}{rr}\n1 & 0.5\n", "LaTeX"),
        (written(FRAME.to_stata), "Stata data set"),
        (written(FRAME.to_feather), "Feather"),
        (pickle.dumps(FRAME), "pickle"),
        (b"\x28\xb5\x2f\xfd\0", "Zstandard"),
        (zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet"), r"\.ods"),
        (zipped("m.csv"), "zip archive"),
        (FRAME.to_parquet()[:-9], "cut short"),
        (pd.DataFrame({"a": [[1], [2]]}).to_parquet(), "'a' holds lists"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_not_one_matrix_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
