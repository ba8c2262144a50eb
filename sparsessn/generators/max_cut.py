"""The semidefinite bound on the largest cut of a graph with the Laplacian L.

    minimise Σxᵢ   subject to   Diag(x) − L/4 ⪰ 0

Goemans and Williamson, "Improved approximation algorithms for maximum cut and satisfiability
problems using semidefinite programming".
"""

import numpy as np
import scipy.sparse as sp

from sparsessn.cones import Semidefinite
from sparsessn.generators.sampling import random_generator, require_entries
from sparsessn.model.program import ConicProgram
from sparsessn.model.validation import positive_number, whole_number


def max_cut(nodes: int, degree: float = 10.0, seed: int = 0) -> ConicProgram:
    """Make the max-cut relaxation of a random graph, in which all edges are equally likely.

    Parameters
    ----------
    nodes
        Number of nodes, which is the order of the matrix. At least 2.
    degree
        The expected number of edges at a node.
    seed
        Seed of the random numbers.

    Examples
    --------
    >>> max_cut(20)
    ConicProgram(20 variables, 210 rows, linear objective)
    """
    nodes, degree = whole_number("nodes", nodes, 2), positive_number("degree", degree)
    require_entries(nodes**2, f"nodes = {nodes:,}")
    columns, rows = np.tril_indices(nodes)
    diagonal = np.flatnonzero(rows == columns)
    edges = (random_generator(seed).random(len(rows)) < degree / (nodes - 1)) & (rows != columns)
    b = edges * 2**0.5 / 4
    b[diagonal] = -np.bincount(np.append(rows[edges], columns[edges]), minlength=nodes) / 4
    A = sp.csc_array((-np.ones(nodes), diagonal, np.arange(nodes + 1)), shape=(len(b), nodes))
    return ConicProgram(q=np.ones(nodes), A=A, b=b, cones=[Semidefinite(nodes)])
