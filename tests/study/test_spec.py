import codecs
from pathlib import Path

import numpy as np
import pytest

from sparsessn.errors import InputError
from sparsessn.study import spec as spec_module
from sparsessn.study.instances import load_instance
from sparsessn.study.spec import read_spec

STUDIES = sorted((Path(__file__).parents[2] / "scripts" / "studies").glob("*.toml"))
TORSION = '[[problems]]\nfamily = "torsion"\nk = 2\n'


def runs(folder, text):
    (folder / "spec.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_spec(folder / "spec.toml").runs


def keys(folder, text):
    return [run.key for run in runs(folder, text)]


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_the_projects_own_specs_are_valid(path):
    assert len(read_spec(path).runs) >= 12


def test_every_list_is_an_axis_and_peers_take_only_the_tolerance(tmp_path):
    text = TORSION + '[[solvers]]\nname = ["sparsessn", "scs"]\nmethod = ["newton", "barrier"]\n'
    assert [(run.solver, run.options) for run in runs(tmp_path, text + "tol = 1e-6")] == [
        ("sparsessn", {"method": "newton", "tol": 1e-6}),
        ("sparsessn", {"method": "barrier", "tol": 1e-6}),
        ("scs-direct", {"tol": 1e-6}),
        ("scs-indirect", {"tol": 1e-6}),
    ]


def test_a_table_of_problems_may_have_its_own_solvers(tmp_path):
    text = TORSION + '[[problems.solvers]]\nname = "clarabel"\n' + TORSION
    assert [run.solver for run in runs(tmp_path, text)] == ["clarabel", "sparsessn"]


def test_a_dictionary_may_hold_ranges_and_arrays():
    study = read_spec({"problems": {"family": "scattered", "n": np.array([5]), "seed": range(2)}})
    assert [run.instance.parameters for run in study.runs] == [{"n": 5, "seed": s} for s in (0, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_limt = 3\n" + TORSION, "unknown key 'time_limt'; did you mean 'time_limit'"),
        (TORSION.replace("problems", "problem"), "did you mean 'problems'"),
        (TORSION.replace("family", "famly"), "did you mean 'family'"),
        (TORSION.replace("torsion", "Torsion"), "did you mean 'torsion'"),
        (TORSION + "dimension = 2", "family 'torsion': .* did you mean 'dimensions'"),
        (TORSION + "[[solvers]]\nprecondtioner = 'auto'", "did you mean 'preconditioner'"),
        (TORSION + "[[solvers]]\nmethod = 'newtom'", "did you mean 'newton'"),
        (TORSION + "[[solvers]]\nname = 'clarabell'", "did you mean 'clarabel'"),
        (TORSION + "[[solvers]]\ntol = '1e-6'", "tol must be a positive number"),
        (TORSION + "[[solvers]]\naccelerate = 'false'", "without quotes"),
        (TORSION + "[[solvers]]\naccelerate = 1", "use true, false"),
        ("title = [1, 2]\n" + TORSION, "title must be text"),
        (f"repeats = {'9' * 5000}\n" + TORSION, "digits"),
        (TORSION + "[[problems.solver]]", "did you mean 'solvers'"),
        (TORSION + "time_limit = 5", "time_limit belongs above the first table"),
        (TORSION + "[[solvers]]\nrepeats = 5", "repeats belongs above the first table"),
        (TORSION + "dimensions = []", "dimensions is an empty list"),
        (TORSION + "dimensions = 2026-01-02", "dimensions must hold numbers"),
        (TORSION + "files = '*'", "exactly one of"),
        (TORSION + "k = 3\n", "line 4"),
        ("memory_limit = 0\n" + TORSION, "memory_limit must be a positive number"),
        ("version = 3\n" + TORSION, "version must be a number from 1 to 2, not 3"),
        ("repeats =\u00a02\n" + TORSION, r"line 1.*repeats =\\xa02"),
        ('title = "表示"\n'.encode("cp932"), "line 1.*save the file as UTF-8"),
        ("title = 'x'", "problems must be one or more tables"),
        ("[[problems]]\nfamily = 3", "family must be text"),
        ("[[problems]]\nfiles = '*.cbf'", "matches no problem file"),
        ("[[problems]]\nfiles = '*'\nseed = 1", "unknown key 'seed'"),
        (f"[[problems]]\nfamily = 'scattered'\nn = {[1] * 999}\nseed = {[1] * 999}", "limit is"),
        ("title = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_spec_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"spec.toml: .*{message}"):
        runs(tmp_path, text)


def test_a_missing_peer_is_refused_before_anything_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(spec_module, "installed_version", lambda package: None)
    with pytest.raises(InputError, match=r"sparsessn\[peers\]"):
        runs(tmp_path, TORSION + "[[solvers]]\nname = 'ecos'")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TORSION.encode(),
        TORSION.replace("\n", "\r\n").encode("utf-16"),
        ("# Mészáros\n" + TORSION).encode("cp1252"),
        TORSION.replace("2", "2.0").replace("[[problems]]", "[problems]").encode(),
    ],
)
def test_a_spec_reads_alike_however_it_was_saved(tmp_path, saved):
    assert keys(tmp_path, saved) == keys(tmp_path, TORSION)


def test_the_key_follows_all_that_decides_a_run(tmp_path):
    changes = [
        TORSION,
        TORSION.replace("2", "3"),
        TORSION + "dimensions = 2",
        "time_limit = 5\n" + TORSION,
        "memory_limit = 5\n" + TORSION,
        "repeats = 5\n" + TORSION,
        TORSION + "[[solvers]]\ntol = 1e-3",
        TORSION + "[[solvers]]\nname = 'sparsessn-qdldl'",
    ]
    assert len({keys(tmp_path, text)[0] for text in changes}) == len(changes)
    assert keys(tmp_path, "title = 'new'\n" + TORSION) == keys(tmp_path, TORSION)


def test_the_key_follows_a_files_contents_and_not_its_place(tmp_path):
    found = []
    for place, contents in [("a", "1"), ("b", "1"), ("c", "2")]:
        (tmp_path / place).mkdir()
        (tmp_path / place / "x.cbf").write_text(contents)
        found += keys(tmp_path / place, "[[problems]]\nfiles = '*.cbf'")
    assert found[0] == found[1] != found[2]


def test_a_generator_beside_the_spec_is_found_and_its_source_is_in_the_key(tmp_path):
    text = "[[problems]]\nfamily = 'beside_the_spec:make'\nsize = 4"
    (tmp_path / "beside_the_spec.py").write_text("def make(size): return 2 * size")
    (run,) = runs(tmp_path, text)
    assert load_instance(run.instance, run.folder) == 8
    (tmp_path / "beside_the_spec.py").write_text("def make(size): return 3 * size")
    assert keys(tmp_path, text) != [run.key]


def test_the_key_follows_the_module_beside_the_spec_wherever_the_function_is_defined(tmp_path):
    text, found = "[[problems]]\nfamily = 'binds_a_seed:make'\nn = 5", []
    imports = "from functools import partial\nfrom sparsessn.generators.scattered import *\n"
    for place, seed in [("a", 1), ("a", 2), ("b", 3), ("b", 4)]:
        (tmp_path / place).mkdir(exist_ok=True)
        source = f"{imports}make = partial(scattered, seed={seed})"
        (tmp_path / place / "binds_a_seed.py").write_text(source)
        found += keys(tmp_path / place, text)
    assert len(set(found)) == 4


def test_a_module_that_exits_is_refused(tmp_path):
    (tmp_path / "a_script.py").write_text("raise SystemExit(0)")
    with pytest.raises(InputError, match="exits when imported"):
        runs(tmp_path, "[[problems]]\nfamily = 'a_script:make'")


def test_an_endless_range_is_refused():
    with pytest.raises(InputError, match="limit is"):
        read_spec({"problems": {"family": "scattered", "n": 5, "seed": range(10**30)}})


def test_a_folder_gives_its_problem_files_with_their_reference_answers(tmp_path):
    folder = tmp_path / "set [1]"
    folder.mkdir()
    for name in ("a.cbf.gz", "b.MAT", "c.qps", "LICENSE", "README.md"):
        (folder / name).write_text("x")
    (folder / "old.cbf").mkdir()
    (tmp_path / "reference.csv").write_text(
        "file,status,objective\nset [1]/a.cbf.gz,solved,-2.5\nset [1]/b.MAT,infeasible,\n"
    )
    found = [run.instance for run in runs(tmp_path, "[[problems]]\nfiles = 'set [1]'")]
    assert [(i.name, i.expected_status, i.expected_objective) for i in found] == [
        ("set [1]/a.cbf.gz", "solved", -2.5),
        ("set [1]/b.MAT", "infeasible", None),
        ("set [1]/c.qps", None, None),
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("file,status,objective\na.cbf,solved,1.5x", "line 2: .*1.5x"),
        ("file,status,objective\na.cbf,solved,1,5", "line 2: .*more cells"),
        ("file,status,objective\na.cbf,optimal,1", "line 2: unknown status"),
        ("name;value\na.cbf;1", "line 1: expected the columns"),
    ],
)
def test_a_bad_reference_is_refused(tmp_path, table, message):
    (tmp_path / "a.cbf").write_text("x")
    (tmp_path / "reference.csv").write_text(table)
    with pytest.raises(InputError, match=f"reference.csv, {message}"):
        runs(tmp_path, "[[problems]]\nfiles = 'a.cbf'")
