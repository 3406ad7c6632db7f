"""Fast reconstruction of binary images from a few projections."""

from dtomo import components, methods, metrics, phantoms
from dtomo._core import __version__
from dtomo.errors import InfeasibleError, InputError
from dtomo.geometry import Geometry, Lattice
from dtomo.io import load, load_image, save, save_image
from dtomo.methods.two_views import max_weight_image
from dtomo.noise import Noise
from dtomo.projections import Projections, project
from dtomo.reconstruction import reconstruct
from dtomo.result import Progress, Result, Step

__all__ = [
    "Geometry",
    "InfeasibleError",
    "InputError",
    "Lattice",
    "Noise",
    "Progress",
    "Projections",
    "Result",
    "Step",
    "__version__",
    "components",
    "load",
    "load_image",
    "max_weight_image",
    "methods",
    "metrics",
    "phantoms",
    "project",
    "reconstruct",
    "save",
    "save_image",
]
