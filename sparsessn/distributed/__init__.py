"""A matrix whose entries stay on the workers of a Dask cluster."""

try:
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError("sparsessn.distributed needs Dask: pip install 'sparsessn[dask]'") from error

from sparsessn.distributed.matrix import DaskMatrix
from sparsessn.errors import DataLostError

__all__ = ["DaskMatrix", "DataLostError"]
