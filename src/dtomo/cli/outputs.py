"""Where the commands write. All of it is checked before the work."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.files import check_destination
from dtomo.errors import InputError
from dtomo.io import images, mrc
from dtomo.io.ome_zarr import require_zarr
from dtomo.io.values import save_values
from dtomo.io.volumes import write_bits
from dtomo.io.voxels import UNITS, Voxel

STDOUT = Path("-")
# By what the user calls them.
Files = dict[str, Path | str | Sequence[Path | str | os.PathLike[str]] | None]


def check_apart(outputs: Files, inputs: Files) -> None:
    """No output may be an input or another output, by whatever name or link."""
    taken = _listed(inputs)
    if any(path.suffix.lower() == ".mrc" for _, path in _listed(outputs)):
        mrc.require_mrcfile()
    if any(path.suffix.lower() == ".zarr" for _, path in _listed(outputs)):
        require_zarr()
    for flag, path in _listed(outputs):
        for other, used in taken:
            if path != STDOUT and _same(path, used):
                link = "" if path == used else f" ({used})"
                raise InputError(
                    f"{flag} {path} is the same file as {other}{link}, and would replace it. "
                    "They must be two files."
                )
        taken.append((flag, path))


def check_image_output(path: Path) -> None:
    if path != STDOUT:
        check_destination(path, images.SUFFIXES)


def write_image(path: Path, image: Image, voxel: Voxel | None = None) -> None:
    if path == STDOUT:
        np.savetxt(sys.stdout, image, "%d")
    elif voxel and path.suffix.lower() in (".tif", ".tiff"):
        write_bits(path, [image], image.shape, voxel)
    elif image.dtype == bool:
        images.save_image(path, image)
    else:
        save_values(path, image)


def voxel_for(result: Any, loaded: Any) -> Voxel | None:
    """None if the result's is only the default."""
    size = getattr(result.geometry, "pixel_size", 1)
    depth = getattr(result, "slice_spacing", size)
    if size == depth == 1 and not loaded.unit:
        return None
    return Voxel(size, depth, UNITS.get(loaded.unit))


def summarise(text: object, output: Path) -> None:
    """Out of the way of an image on stdout."""
    print(text, file=sys.stderr if output == STDOUT else sys.stdout)


def _listed(files: Files) -> list[tuple[str, Path]]:
    return [
        (name, Path(path))
        for name, given in files.items()
        for path in ([given] if isinstance(given, Path | str) else given or [])
    ]


def _same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # one is yet to be written
        return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))
