"""Sinograms that come without their geometry."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._files import PathLike, reading
from dtomo.errors import InputError
from dtomo.io import arrays
from dtomo.limits import MAX_PIXELS


def read_sinograms(path: PathLike) -> NDArray[Any]:
    """A .npy or TIFF file as ``[slice, angle, cell]``, or as ``[angle, cell]`` if it has one."""
    with reading(path) as file:
        start = file.read(8)
        if start.startswith(arrays.TIFF):
            from dtomo.io import tiff

            pages, room = [], MAX_PIXELS
            with tiff.opened(file) as stack:
                for plane in stack:
                    pages.append(plane.readings())
                    if (room := room - pages[-1].size) < 0:
                        raise InputError(f"It has over {MAX_PIXELS:,} values: save it as .npy.")
            if len({page.shape for page in pages}) != 1:
                raise InputError("Its pages must all be of one size.")
            return pages[0] if len(pages) == 1 else np.stack(pages)
        if not start.startswith(arrays.NPY):
            raise InputError("A sinogram without a geometry must be a .npy or TIFF file.")
        if (array := arrays.map_npy(path)).ndim not in (2, 3) or array.size == 0:
            raise InputError(
                f"A sinogram is indexed [angle, cell], but has the shape {array.shape}."
            )
        return array
