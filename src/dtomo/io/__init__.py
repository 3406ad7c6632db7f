"""Reading and writing files."""

from dtomo.io.images import load_image, save_image
from dtomo.io.projections import load, save

__all__ = ["load", "load_image", "save", "save_image"]
