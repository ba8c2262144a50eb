import io
import sys

import pytest

from sparsessn import __version__
from sparsessn.cli import convert, main
from tests.io.problem_files import SAMPLES


@pytest.mark.parametrize("command", ["solve", "ncm", "convert", "generate", "study"])
def test_every_command_is_listed_and_has_help(capsys, command):
    assert main(["--help"]) == 0
    assert f"\n    {command} " in capsys.readouterr().out
    assert main([command, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: sparsessn {command}")


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"sparsessn {__version__}\n"


@pytest.mark.parametrize("words", [[], ["slove"], ["solve"], ["solve", "a", "--method", "magic"]])
def test_bad_usage(capsys, words):
    assert main(words) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith("usage:")


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (KeyboardInterrupt(), 4, "interrupted"),
        (MemoryError(), 2, "not enough memory."),
        (OSError(28, "No space left on device", "a.cbf"), 2, "a.cbf: No space left on device"),
    ],
)
def test_mishaps_get_one_line(monkeypatch, capsys, error, code, message):
    def fail(arguments):
        raise error

    monkeypatch.setattr(convert, "run", fail)
    assert main(["convert", "a", "b"]) == code
    assert capsys.readouterr().err == f"sparsessn: error: {message}\n"


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_closed_stream_loses_only_its_own_output(capsys, monkeypatch, stream):
    monkeypatch.setattr(sys, stream, None)
    assert main(["solve", str(SAMPLES / "blocks.dat-s"), "--json"]) == 0
    getattr(sys, stream).close()
    out, err = capsys.readouterr()
    assert (out[:1], "barrier" in err) == (("", True) if stream == "stdout" else ("{", False))


@pytest.mark.parametrize("command", ["generate", "generate lasso", "ncm", "solve"])
def test_help_survives_a_legacy_encoding(monkeypatch, command):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main([*command.split(), "--help"]) == 0
    assert b"usage" in sys.stdout.buffer.getvalue()
