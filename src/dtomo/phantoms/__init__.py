"""Seeded random test images."""

from dtomo.phantoms.directed import disjoint_components
from dtomo.phantoms.smooth import ellipses, polygons

__all__ = ["disjoint_components", "ellipses", "polygons"]
