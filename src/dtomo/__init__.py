"""Fast reconstruction of binary images from a few projections."""

from dtomo import analysis, components, methods, metrics, phantoms, planning
from dtomo._core import __version__
from dtomo.calibration import Calibration
from dtomo.errors import InfeasibleError, InputError
from dtomo.geometry import FanBeam, Geometry, Lattice, ParallelBeam, Strips
from dtomo.io import (
    load,
    load_image,
    load_stack,
    load_volume,
    save,
    save_image,
    save_stack,
    save_volume,
)
from dtomo.methods.two_views import max_weight_image
from dtomo.noise import Noise
from dtomo.projections import Projections, project
from dtomo.reconstruction import reconstruct
from dtomo.result import Progress, Result, Step
from dtomo.volume import VolumeResult, reconstruct_volume

__all__ = [
    "Calibration",
    "FanBeam",
    "Geometry",
    "InfeasibleError",
    "InputError",
    "Lattice",
    "Noise",
    "ParallelBeam",
    "Progress",
    "Projections",
    "Result",
    "Step",
    "Strips",
    "VolumeResult",
    "__version__",
    "analysis",
    "components",
    "load",
    "load_image",
    "load_stack",
    "load_volume",
    "max_weight_image",
    "methods",
    "metrics",
    "phantoms",
    "planning",
    "project",
    "reconstruct",
    "reconstruct_volume",
    "save",
    "save_image",
    "save_stack",
    "save_volume",
]
