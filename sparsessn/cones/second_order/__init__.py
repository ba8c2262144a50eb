"""Second-order cones: the classes, their frame, their Jordan algebra and their layout in rows."""

from sparsessn.cones.second_order.cones import RotatedSecondOrder, SecondOrder

__all__ = ["RotatedSecondOrder", "SecondOrder"]
