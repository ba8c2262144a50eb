"""The solvers that a study can name, and the packages behind them. Imports none of those."""

import platform
from functools import cache
from importlib import metadata

from sparsessn import __version__

WITHOUT_CHOLMOD = ("sparsessn-plain", "sparsessn-qdldl")
"""The entry that stands for an installation with no extras, and its older name."""

OWN_SOLVERS = {
    "sparsessn": ("qdldl", "rslab", "scikit-sparse"),
    **dict.fromkeys(WITHOUT_CHOLMOD, ("qdldl", "rslab")),
}
"""Our own entries, and the packages that factor for each."""

PEERS = {
    "clarabel": "clarabel",
    "ecos": "ecos",
    "highs": "highspy",
    "piqp": "piqp",
    "scs-direct": "scs",
    "scs-indirect": "scs",
    "sdpa": "sdpa-python",
    "statsmodels": "statsmodels",
}
"""The other entries, and the package of each."""

GROUPS = {"scs": ("scs-direct", "scs-indirect")}
"""Names for several entries at once. On each problem the best of them counts for the group."""


def is_supplied(solver: object) -> bool:
    """Whether a name is that of a user's own function, as `module:function`."""
    return isinstance(solver, str) and bool(set(solver) & set(".:"))


def peer_module(solver: str) -> str:
    """Return the name under which a peer's package is imported."""
    return "sdpap" if solver == "sdpa" else PEERS[solver]


@cache
def installed_version(package: str) -> str | None:
    """Return the version of a package, or None if it is not installed."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions(solver: str) -> str:
    """List the software that a solver's run depends on, as it is installed here."""
    package = PEERS.get(solver, solver.partition(":")[0].partition(".")[0])
    packages = ("numpy", "scipy", *OWN_SOLVERS.get(solver, [package]))
    found = {"python": platform.python_version(), "sparsessn": __version__}
    found |= {name: version for name in packages if (version := installed_version(name))}
    return " ".join(f"{name}={version}" for name, version in found.items())
