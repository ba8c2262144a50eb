import os
import sys

import pytest

from sparsessn.study.memory import peak_megabytes


@pytest.mark.parametrize("platform", ["win32", "cygwin"])
def test_a_ps_without_options_prints_nothing(platform, tmp_path, monkeypatch, capfd):
    (tmp_path / "ps").write_text("#!/bin/sh\necho 'ps: unknown option -- o' >&2\nexit 1\n")
    (tmp_path / "ps").chmod(0o755)
    with monkeypatch.context() as system:
        system.setenv("PATH", str(tmp_path))
        system.setattr(sys, "platform", platform)
        assert peak_megabytes(os.getpid()) is None
    assert capfd.readouterr() == ("", "")
