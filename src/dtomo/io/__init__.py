"""Reading and writing files."""

from dtomo.io.images import load_image, save_image
from dtomo.io.projections import load, load_stack, save, save_stack
from dtomo.io.volumes import load_volume, save_volume

__all__ = [
    "load",
    "load_image",
    "load_stack",
    "load_volume",
    "save",
    "save_image",
    "save_stack",
    "save_volume",
]
