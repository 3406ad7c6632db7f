"""Where the lines of each view run."""

from dtomo.geometry.base import Geometry
from dtomo.geometry.beams import FanBeam, ParallelBeam
from dtomo.geometry.lattice import Lattice
from dtomo.geometry.strips import Strips

__all__ = ["FanBeam", "Geometry", "Lattice", "ParallelBeam", "Strips"]
