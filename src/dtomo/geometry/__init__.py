"""Where the lines of each view run."""

from dtomo.geometry.base import Geometry
from dtomo.geometry.lattice import Lattice

__all__ = ["Geometry", "Lattice"]
