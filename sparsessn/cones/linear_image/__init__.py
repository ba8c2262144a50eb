"""The image of a cone under a matrix, and the projection onto it."""

from sparsessn.cones.linear_image.cone import LinearImage

__all__ = ["LinearImage"]
