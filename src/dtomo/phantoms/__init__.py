"""Seeded random test images."""

from dtomo.phantoms.chains import canonical
from dtomo.phantoms.directed import disjoint_components
from dtomo.phantoms.smooth import ellipses, polygons

__all__ = ["canonical", "disjoint_components", "ellipses", "polygons"]
