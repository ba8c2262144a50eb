import dataclasses

import pytest

import sparsessn as ssn
from scripts.benchmarks.__main__ import main


@pytest.mark.parametrize(("experiment", "groups"), [("starts", 20), ("sparse", 1)])
def test_every_group_passes(experiment, groups, capsys):
    assert main(["nonlinear", experiment, "--n", "30", "--instances", "1"]) == 0
    assert capsys.readouterr().out.count("1/1") == groups


@pytest.mark.parametrize("experiment", ["starts", "sparse"])
def test_a_wrong_answer_fails_whatever_its_status(experiment, capsys, monkeypatch):
    def wrong(*arguments, **options):
        result = ssn.solve(*arguments, **options)
        return dataclasses.replace(result, x=result.x + 0.01)

    monkeypatch.setattr("scripts.benchmarks.nonlinear.solve", wrong)
    assert main(["nonlinear", experiment, "--n", "6", "--instances", "1"]) == 4
    assert "1/1" not in capsys.readouterr().out


TWO_BUSES = """mpc.baseMVA = 100; % A unit at 20 $/MWh feeds 50 MW through a line with no losses.
mpc.bus = [ 1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 4 1 50 10 0 0 1 1 0 1 1 1.1 0.9; ];
mpc.gen = [ 1 0 0 90 -90 1 100 1 200 0; ];
mpc.gencost = [ 2 0 0 3 0 20 7; ];
mpc.branch = [ 1 4 0 0.1 0 {rating} 0 0 0 0 1 -30 30; ];
"""


@pytest.mark.parametrize(("rating", "code"), [(80, 0), (40, 4)])
def test_power_flow_is_solved_only_if_the_line_can_carry_the_load(tmp_path, capsys, rating, code):
    pytest.importorskip("casadi")
    (case := tmp_path / "two.m").write_text(TWO_BUSES.format(rating=rating))
    assert main(["nonlinear", "power", str(case), "--instances", "1"]) == code
    assert capsys.readouterr().out.count("| 1007 ") == (0 if code else 2)


def test_kinds_reach_ipopts_values(capsys):
    pytest.importorskip("casadi")
    assert main(["nonlinear", "kinds", "swing-up", "chain", "links", "--n", "120"]) == 0
    assert capsys.readouterr().out.count("| solved") == 3


@pytest.mark.parametrize("words", [["power"], ["power", "empty.m"], ["kinds", "chains"]])
def test_a_bad_name_is_refused(words, tmp_path):
    (empty := tmp_path / "empty.m").touch()
    assert main(["nonlinear", *(str(empty) if word == empty.name else word for word in words)]) == 2
