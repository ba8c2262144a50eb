"""Where pickles from version 0.1.0 look for this class."""

from sparsessn.cones.linear_image.projection import ImageProjection

__all__ = ["ImageProjection"]
