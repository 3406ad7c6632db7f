"""Files of labels and of grey values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, check_destination, reading, writing
from dtomo._support.limits import MAX_MATERIALS
from dtomo.errors import InputError
from dtomo.io.colours import choose_threshold
from dtomo.io.images import save_picture
from dtomo.io.pictures import read_planes
from dtomo.io.volumes import is_volume, write_slices
from dtomo.io.voxels import Voxel

SUFFIXES = (".png", ".tif", ".tiff", ".npy", ".mrc", ".txt", ".csv")


def save_values(path: PathLike, values: NDArray[Any], voxel: Voxel | None = None) -> None:
    """Labels or attenuations, as they are. Only a PNG's attenuations are scaled, to 16 bits."""
    target = check_destination(path, (*SUFFIXES, ".zarr") if values.ndim == 3 else SUFFIXES)
    suffix = target.suffix.lower()
    if suffix in (".txt", ".csv"):
        with writing(target) as file:
            np.savetxt(file, values, "%.7g", "," if suffix == ".csv" else " ")
    elif suffix == ".png":
        if values.dtype.kind == "f":
            values = np.rint(values * (65535 / (values.max() or 1))).astype(np.uint16)
        save_picture(target, values)
    else:
        write_slices(
            target, values.reshape(-1, *values.shape[-2:]), values.shape, values.dtype, voxel
        )


def load_labels(path: PathLike) -> NDArray[np.uint8]:
    """An image or a volume. Small whole numbers are labels; other values get theirs by rank."""
    axes = 3 if is_volume(path) else 2
    with reading(path) as file:
        pictures = list(read_planes(path, file, axes))
        planes = [each.grey("The image", rounded=False) for each in pictures]
        white = pictures[0].white_value()
        grey = np.stack(planes) if axes == 3 else planes[0]
        if len(values := np.unique(grey)) > MAX_MATERIALS + 1:
            raise InputError(
                f"{len(values)} grey values are too many for labels: give a threshold."
            )
    if np.isin(values, range(MAX_MATERIALS + 1)).all():
        return grey.astype(np.uint8)
    if len(values) <= 2:
        return np.asarray(grey > choose_threshold(values, white, None), np.uint8)
    return np.searchsorted(values, grey).astype(np.uint8)
