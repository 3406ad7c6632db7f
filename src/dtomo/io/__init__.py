"""Reading and writing files."""

from dtomo.io.images import load_image, save_image
from dtomo.io.json_format import save, save_stack
from dtomo.io.sums import load, load_stack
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
