"""Files of known pixels: pictures with a third grey, arrays with -1, and text with ? or a dot."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, reading, size_of
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.io import arrays
from dtomo.io.grids import read_pixels
from dtomo.io.pictures import read_planes
from dtomo.io.text import decode
from dtomo.io.volumes import is_volume

_GREY = 0.25  # of white: a pixel that is further than this from both black and white is open


def load_known(path: PathLike) -> NDArray[Any]:
    """An image or a volume, as `known=` takes it."""
    axes = 3 if is_volume(path) else 2
    with reading(path) as file:
        start = file.read(min(size_of(file), MAX_SUMS_FILE) if axes == 2 else 8)
        if start.startswith(arrays.NPY):
            return arrays.map_npy(path)
        if axes == 2 and not re.match(rb"P[1-6]\s", start) and (text := decode(start)) is not None:
            return _read_grid(text)
        planes = list(read_planes(path, file, axes))
        grey = np.array([each.grey("The image", rounded=False) for each in planes], np.float32)
        if grey.min() >= 0:
            grey /= planes[0].white_value() if grey.max() > 1 else 1
            if len(shades := np.unique(grey)) > 3 or np.sum(np.abs(shades - 0.5) <= _GREY) > 1:
                raise InputError("It must have black, white, and one grey for the open pixels.")
            grey = np.where(np.abs(grey - 0.5) <= _GREY, -1, grey > 0.5)
    return np.asarray(grey if axes == 3 else grey[0])


def _read_grid(text: str) -> NDArray[Any]:
    lines = text.splitlines()
    grid = [place for place, line in enumerate(lines) if re.fullmatch(r"\s*[01?.]+\s*", line)]
    numbers = [line for line in lines if re.match(r'[\s"\[]*[-\d?.]', line)]
    widths = {len(lines[place].strip()) for place in grid}
    is_packed = len(grid) == len(numbers) and len(widths) == 1  # with nothing between the pixels
    for place in grid if is_packed else ():
        lines[place] = " ".join(lines[place].strip())
    return read_pixels(re.sub(r"(?<![\w.?])[?.](?![\w.?])", "-1", "\n".join(lines)))
