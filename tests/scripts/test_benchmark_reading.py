from pathlib import Path

from scripts.benchmarks.__main__ import main

DATASETS = Path(__file__).parents[2] / "datasets"


def test_each_format_is_read_at_two_sizes(capsys):
    assert main(["reading", str(DATASETS / "torsion.cbf")]) == 0
    rows = [line.split("|")[1:3] for line in capsys.readouterr().out.splitlines() if "| ." in line]
    found = [(suffix.strip(), int(copies)) for suffix, copies in rows]
    assert found == [(suffix, n) for suffix in (".cbf", ".cbf.gz", ".npz") for n in (1, 10)]
