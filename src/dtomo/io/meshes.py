"""Surfaces as binary STL and PLY, written as they are found."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from dtomo._support.checks import native_array, whole
from dtomo._support.files import PathLike, check_destination, writing
from dtomo._support.materials import as_labels
from dtomo.errors import InputError
from dtomo.result import Result
from dtomo.volume.result import VolumeResult
from dtomo.volume.surface import Patch, Solid, require_marching_cubes

SUFFIXES = (".stl", ".ply")
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])
_FACE = np.dtype([("count", "u1"), ("numbers", "<u4", 3)])
_STL_TITLE = b"A surface by dtomo".ljust(80)
_PLY_HEADER = """ply
format binary_little_endian 1.0
element vertex {:<12}
property float x
property float y
property float z
element face {:<12}
property list uchar uint vertex_indices
end_header
"""


def save_mesh(
    path: PathLike, result: VolumeResult | ArrayLike, *, material: int | None = None
) -> None:
    """Writes the closed surface of a volume's object, as binary STL or PLY.

    Its x, y and z are the column, the row and the slice, in the unit of the geometry's lengths,
    with the first voxel's centre at 0. It needs the extra ``mesh``.

    Parameters
    ----------
    path : path
    result : VolumeResult or array_like
        For a scan, the surface lies where the grey volume has its edge. Other labels are smoothed.
    material : int, optional
        A label from 1 on, for the surface of that material alone.
    """
    target = check_mesh(path)
    solid = _solid_of(result, material)
    sizes = np.ones(3)
    if isinstance(result, VolumeResult):
        width = getattr(result.geometry, "pixel_size", 1)
        sizes = np.array([width, width, result.slice_spacing])
    patches = (each._replace(vertices=each.vertices[:, ::-1] * sizes) for each in solid.patches())
    with writing(target) as file:
        if target.suffix.lower() == ".stl":
            _write_stl(file, patches)
        else:
            _write_ply(file, patches, target.parent)


def check_mesh(path: PathLike) -> Path:
    require_marching_cubes()
    return check_destination(path, SUFFIXES)


def _solid_of(result: VolumeResult | ArrayLike, material: int | None) -> Solid:
    if isinstance(result, VolumeResult):
        labels, levels = result.labels, result.levels
    else:
        array = np.asarray(result.labels if isinstance(result, Result) else native_array(result))
        if array.ndim != 3 or array.size == 0:
            raise InputError(f"A mesh is for a volume, and this has the shape {array.shape}.")
        if array.dtype == np.uint8 and set(np.unique(array)) == {0, 255}:  # as a TIFF has it
            array = array > 0
        labels = np.stack([as_labels(each, f"Slice {at}") for at, each in enumerate(array)])
        levels = np.arange(max(labels.max(), 1) + 1.0)
    if material is not None and whole(material, "material", 1) >= len(levels):
        raise InputError(f"There is no material {material}: the last is {len(levels) - 1}.")
    if not any(np.any(each if material is None else each == material) for each in labels):
        raise InputError(f"No voxel has {f'material {material}' if material else 'matter'}.")
    return Solid(labels, material, levels, getattr(result, "grey", None))


def _write_stl(file: BinaryIO, patches: Iterable[Patch]) -> None:
    file.write(_STL_TITLE + bytes(4))
    count = 0
    for patch in patches:
        triangles = np.zeros(len(patch.faces), _TRIANGLE)
        corners = patch.vertices[patch.faces]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        triangles["normal"] = normals / np.where(lengths > 0, lengths, 1)
        triangles["corners"] = corners
        file.write(triangles.tobytes())
        count += len(triangles)
    file.seek(len(_STL_TITLE))
    file.write(count.to_bytes(4, "little"))


def _write_ply(file: BinaryIO, patches: Iterable[Patch], folder: Path) -> None:
    """The faces follow all vertices, so they wait in a file of their own."""
    file.write(_PLY_HEADER.format(0, 0).encode())
    vertices = faces = 0
    with tempfile.TemporaryFile(dir=folder) as waiting:
        for patch in patches:
            new = patch.vertices[patch.numbers >= vertices]
            file.write(new.astype("<f4").tobytes())
            records = np.empty(len(patch.faces), _FACE)
            records["count"] = 3
            records["numbers"] = patch.numbers[patch.faces]
            waiting.write(records.tobytes())
            vertices += len(new)
            faces += len(records)
        waiting.seek(0)
        shutil.copyfileobj(waiting, file)
    file.seek(0)
    file.write(_PLY_HEADER.format(vertices, faces).encode())
