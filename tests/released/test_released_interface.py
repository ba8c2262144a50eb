"""Every call and command line that version 0.1.0 accepted is still accepted."""

import json
import pkgutil
from pathlib import Path

import pytest

import sparsessn as ssn
from sparsessn.model.settings import Settings
from tests.released import interface

RELEASED = json.loads((Path(__file__).parent / "0.1.0" / "interface.json").read_bytes())


def resolve(path):
    if path.startswith("sparsessn.cvxpy"):
        pytest.importorskip("cvxpy")
    return pkgutil.resolve_name(path)


@pytest.mark.parametrize("path", RELEASED["signatures"])
def test_signatures(path):
    now = interface.parameters(resolve(path))
    assert list(interface.signature_breaks(RELEASED["signatures"][path], now)) == []


@pytest.mark.parametrize("path", RELEASED["members"])
def test_classes_keep_their_members(path):
    cls = resolve(path)
    assert set(RELEASED["members"][path]) <= {*interface.members(cls), *dir(cls)}


def test_statuses_and_the_values_of_options():
    assert {name: ssn.Status[name] for name in RELEASED["statuses"]} == RELEASED["statuses"]
    for option, values in RELEASED["choices"].items():
        for value in values:
            Settings.of({option: value})


def test_commands():
    now = interface.commands()
    for words, arguments in RELEASED["commands"].items():
        assert list(interface.command_breaks(arguments, now[words])) == [], words


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda a, *, c=2: 0, True),
        (lambda a, d=3, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=5, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_a_signature_may_only_grow(new, breaks):
    old = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert any(interface.signature_breaks(old, interface.parameters(new))) == breaks


def test_a_command_may_only_grow():
    old = RELEASED["commands"]["sparsessn solve"]
    method = old["--method"]
    assert not any(interface.command_breaks(old, old | {"--new": method}))
    assert any(interface.command_breaks(old | {"--old": method}, old))
    for change in {"default": "newton"}, {"choices": ["auto"]}, {"required": True}, {"nargs": 2}:
        assert any(interface.command_breaks(old, old | {"--method": method | change}))
