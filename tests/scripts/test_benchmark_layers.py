import pytest

from scripts.benchmarks.__main__ import main


@pytest.mark.filterwarnings("ignore::DeprecationWarning:cvxpylayers")
def test_our_gradients_are_right_on_every_model(capsys):
    pytest.importorskip("torch")
    pytest.importorskip("cvxpylayers")
    assert main(["layers", "--variables", "10", "--batch", "2", "--passes", "1"]) == 0
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[4:] if line]
    assert [float(row[-3]) < 1e-3 for row in rows] == [True] * 10
