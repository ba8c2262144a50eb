"""Writes a release's folder, with that commit of the package on the path. 0.1.0 is c61d4c2.

    PYTHONPATH=CHECKOUT python tests/released/write_files.py NEW_FOLDER

A released folder is never written again. A later release adds one of its own.
"""

import json
import os
import pickle
import pkgutil
import sys
from enum import Enum
from inspect import isclass, isfunction
from pathlib import Path

import scipy.sparse as sp

import sparsessn as ssn
from sparsessn.cli import main

SPEC = """\
version = 2
title = "Released"
time_limit = 60

[[problems]]
files = "linear.cbf"

[[problems]]
matrices = "given.csv"

[[solvers]]
name = "sparsessn"
tol = 1e-7
"""


def command(line):
    assert main(line.split()) == 0, line


def write_json(name, record):
    """One line for each entry of each section."""
    sections = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in record.items()
    )
    Path(name).write_text("{\n" + ",\n".join(sections) + "\n}\n")


def write_interface():
    import interface

    from sparsessn.generators.registry import FAMILIES
    from sparsessn.model import settings

    paths = [f"sparsessn:{name}" for name in ssn.__all__] + list(FAMILIES.values())
    paths += [
        "sparsessn.cvxpy:SparseSSN",
        "sparsessn.distributed:DaskMatrix",
        "sparsessn.qpsolvers:register",
        "sparsessn.study:run_study",
        "sparsessn.study:solve_many",
        "sparsessn.generators.control:shifted",
        "sparsessn.generators.planted:plant",
        "sparsessn.generators.planted:mixed_cones",
        "sparsessn.generators.equations:ProjectionEquation",
        "sparsessn.generators.completion:Completion",
    ]
    signatures, members = {}, {}
    for path in paths:
        value = pkgutil.resolve_name(path)
        if not (isclass(value) and issubclass(value, Enum | Exception)):
            signatures[path] = interface.parameters(value)
        if isclass(value):
            members[path] = interface.members(value)
            for name in members[path]:
                if isfunction(method := getattr(value, name, None)):
                    signatures[f"{path}.{name}"] = interface.parameters(method)
    choices = {
        "method": settings.METHODS,
        "linear_solver": settings.LINEAR_SOLVERS,
        "preconditioner": settings.PRECONDITIONERS,
        "barrier": settings.BARRIERS,
    }
    record = {"signatures": signatures, "members": members, "choices": choices}
    record["statuses"] = {status.name: status.value for status in ssn.Status}
    write_json("interface.json", record | {"commands": interface.commands()})


def write_pickles():
    import examples

    problems = examples.problems()
    for name in "every_cone", "nonsymmetric":
        ssn.solve(problems[name])  # Fills the caches of its cones.
    made = {"problems": problems, "results": examples.results(), "generated": examples.generated()}
    for name, objects in made.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(objects, protocol=4))
    write_json("contents.json", examples.plain(made))


def write_files():
    import examples

    from sparsessn.io.matrices import write_matrix

    ssn.write(examples.every_cone(), "every_cone.npz")
    ssn.write(examples.nonsymmetric(), "nonsymmetric.npz")
    ssn.write(examples.named(), "named.npz")
    ssn.write(examples.bounded(), "bounded.npz")
    ssn.write(examples.linear(), "linear.cbf")
    ssn.write(examples.linear(), "linear.cbf.gz")
    ssn.write(examples.semidefinite(), "semidefinite.dat-s")
    for suffix in ("json", "csv", "npz"):
        command(f"solve named.npz -q -o solution.{suffix}")
    write_matrix(examples.G, "given.csv", examples.LABELS)
    for suffix in ("csv", "tsv", "xlsx", "npy", "npz", "mat", "mtx"):
        command(f"ncm given.csv -q -o repaired.{suffix}")
    write_matrix(sp.csr_array(examples.G), "given.mtx")
    command("ncm given.mtx -q -o low_rank.npz")
    command("generate projection_equation --n 4 --output equation.npz")
    command("generate completion --n 5 --rank 1 --known 0.8 --output completion.npz")
    Path("study.toml").write_text(SPEC)
    command("study study.toml --output study")
    for path in [*Path("study").glob("*.png"), Path("study/report.html")]:
        path.unlink()
    # Where the files lay is no part of a run's key.
    for path in Path("study/runs").iterdir():
        path.write_text(path.read_text().replace(os.getcwd(), "."))


if __name__ == "__main__":
    os.mkdir(sys.argv[1])
    os.chdir(sys.argv[1])
    write_interface()
    write_pickles()
    write_files()
