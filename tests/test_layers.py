"""The package's folders import only from those before them."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sparsessn

PACKAGE = Path(sparsessn.__file__).parent
LAYERS = [
    ["caching", "errors", "heartbeat"],
    ["linalg"],
    ["cones"],
    ["model"],
    ["transforms"],
    ["judge"],
    ["run"],
    ["systems"],
    ["methods"],
    ["strategy"],
    ["sensitivity"],
    ["solver"],
    ["correlation", "applications"],
    ["io", "generators"],
    ["study", "cvxpy", "cvxpylayers", "qpsolvers", "distributed", "cli"],
    ["__init__", "__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
FOLDERS = sorted(
    {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
)


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            if [alias.name for alias in node.names] != ["__version__"]:
                yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_go_one_way(folder):
    paths = [*PACKAGE.glob(f"{folder}.py"), *PACKAGE.glob(f"{folder}/**/*.py")]
    assert paths
    for path in paths:
        for module in imported_modules(path):
            top, second, *_ = *module.split("."), "__init__"
            if top == "sparsessn":
                assert LEVEL[second] <= LEVEL[folder], f"{path} imports {module}"


def test_every_folder_has_a_layer():
    assert set(FOLDERS) <= set(LEVEL)


def test_importing_the_package_loads_no_heavy_or_optional_library():
    code = "import sys, sparsessn; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"pyamg", "sksparse", "cvxpy", "matplotlib", "pandas", "dask", "clarabel", "scipy.io"}
    heavy |= {"torch", "cvxpylayers", "qpsolvers", "distributed", "casadi"}
    assert not heavy & set(loaded.stdout.split())


def test_every_public_name_resolves():
    assert all(getattr(sparsessn, name).__name__ == name for name in sparsessn.__all__)
    assert set(sparsessn.__all__) <= set(dir(sparsessn))
    assert not hasattr(sparsessn, "no_such_name")
