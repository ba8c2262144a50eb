import io
import sys
import threading
import time

import pytest

from sparsessn import heartbeat
from sparsessn.cli import main
from sparsessn.heartbeat import Heartbeat


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 20
        while text not in self.getvalue():
            assert time.monotonic() < deadline, f"{text!r} never showed"
            time.sleep(0.002)

    def screen(self):
        """The lines that remain, once each carriage return has had its effect."""
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines


@pytest.fixture
def attach(monkeypatch):
    """pytest replaces sys.stderr after the fixtures have run, so the test attaches its own."""
    monkeypatch.setattr(heartbeat, "_PATIENCE", 0.01)

    def attached(stream):
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return attached


def test_the_count_shows_between_lines_and_leaves_no_trace(attach):
    terminal, beat, before = (
        attach(Terminal()),
        Heartbeat("a long first step"),
        threading.enumerate(),
    )
    with beat.beating(), beat.beating():
        assert len(threading.enumerate()) == len(before) + 1
        terminal.wait_for("a long first step: ")
        beat.activity = "next"
        beat.print("line")
        terminal.wait_for("next: ")
    assert (terminal.screen(), threading.enumerate()) == (["line", ""], before)


def test_an_error_ends_the_count(attach):
    terminal, before = attach(Terminal()), threading.enumerate()
    with pytest.raises(KeyError), Heartbeat("step").beating():
        raise KeyError(terminal.wait_for("step"))
    assert (terminal.screen(), threading.enumerate()) == ([""], before)


def test_a_file_gets_no_count(attach):
    file = attach(io.StringIO())
    with Heartbeat("step").beating():
        time.sleep(0.05)
    assert not file.getvalue()


STEPS = {
    "solve datasets/portfolio.cbf -o OUT.json": {
        "read_file": "reading",
        "write_solution": "writing",
    },
    "convert datasets/portfolio.cbf OUT.npz": {"read": "reading", "write": "writing"},
    "generate torsion --k 3 --output OUT.npz": {
        "family_arguments": "generating",
        "save": "writing",
    },
    "ncm datasets/correlation.csv --threads 1 -o OUT.csv": {
        "read_matrix": "reading",
        "nearest_correlation": "repairing",
        "write_matrix": "writing",
        "compare": "comparing",
    },
}


@pytest.mark.parametrize("command", STEPS)
def test_no_long_step_of_a_command_is_silent(command, attach, monkeypatch, tmp_path, request):
    monkeypatch.chdir(request.config.rootpath)
    terminal, words = attach(Terminal()), command.split()
    module = pytest.importorskip(f"sparsessn.cli.{words[0]}")

    def slow(function, activity):
        return lambda *a, **k: (terminal.wait_for(f"{activity}: "), function(*a, **k))[1]

    for name, activity in STEPS[command].items():
        monkeypatch.setattr(module, name, slow(getattr(module, name), activity))
    assert main([word.replace("OUT", str(tmp_path / "out")) for word in words]) == 0
    assert not [line for line in terminal.screen() if line.endswith(" s")]
