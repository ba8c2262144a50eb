import subprocess
import sys


def test_the_entry_without_cholmod_loads_neither_it_nor_a_peer():
    program = """
import sys
from sparsessn.generators.torsion import torsion
from sparsessn.solver import solve
from sparsessn.study.child import _import_solver
_import_solver("sparsessn-qdldl")
print(solve(torsion(12, 2), linear_solver="direct").status)
print([name for name in ("sksparse.cholmod", "clarabel", "ecos", "scs") if sys.modules.get(name)])
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"solved", b"[]"]
