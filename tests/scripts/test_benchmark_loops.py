from dataclasses import replace

import sparsessn as ssn
from scripts.benchmarks.__main__ import main
from sparsessn.generators.control import control


def test_loops_by_name_and_from_a_file(capsys, tmp_path):
    ssn.write(control(5), path := tmp_path / "control.npz")
    assert main(["loops", "mpc-200", "cuts-qp", str(path), "--steps", "2", "--cold"]) == 0
    assert capsys.readouterr().out.count("| 2/2 ") == 3


def test_random_edits_agree_with_fresh_solves(capsys):
    assert main(["edits", "--sequences", "14"]) == 0
    assert "14 of 14 sequences agree" in capsys.readouterr().out


def test_a_wrong_answer_is_found(capsys, monkeypatch):
    solve = ssn.Solver.solve

    def stale(solver):
        return replace(result := solve(solver), x=0 * result.x)

    monkeypatch.setattr(ssn.Solver, "solve", stale)
    assert main(["edits", "--sequences", "2", "--seed", "1"]) != 0
    assert "0 of 2 sequences agree" in capsys.readouterr().out
