"""Where pickles from version 0.1.0 look for this class."""

from sparsessn.model.report import OptimalityReport

__all__ = ["OptimalityReport"]
