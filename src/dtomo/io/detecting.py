"""Finds the reader for a file. The content tells the format, not the name."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dtomo._support.checks import as_numbers, native_array
from dtomo._support.files import PathLike, is_path, reading, size_of, zarr_marker
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError, located
from dtomo.geometry.base import arguments, is_scanner
from dtomo.geometry.beams import Beam, as_angles, unknowns_of
from dtomo.geometry.cones import ConeBeam, fan_of
from dtomo.io import arrays, json_format, matlab, mrc, octave, workbook
from dtomo.io.angles import Span, as_span, load_angles
from dtomo.io.cone_format import from_archive
from dtomo.io.helsinki import find_scan
from dtomo.io.named import from_arrays, from_variables
from dtomo.io.request import Loaded, Request, chosen
from dtomo.io.scanners import hdf5
from dtomo.io.scanners.given_fields import files_of, read_field
from dtomo.io.scanners.microscope import read_series
from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.stacks import as_stack
from dtomo.io.scanners.tables import read_table
from dtomo.io.scanners.tiffs import is_several, read_tiffs
from dtomo.io.scanners.variables import find_recording, flattened, named
from dtomo.io.scanners.vendors import read_described
from dtomo.io.tables import read_sums
from dtomo.io.text import decode, split_lines
from dtomo.io.vectors import with_vectors
from dtomo.projections import Projections
from dtomo.scans.radiographs import Radiographs

_UNCOUNTED = 0  # as the count of angles that are given only by their ends


def read_any(path: Any, request: Request) -> Loaded:
    request = with_vectors(request)
    given = {kind: getattr(request, kind) for kind in ("flat", "dark")}
    apart = [file for each in given.values() for file in files_of(each)]
    angles = _angles_of(request.angles)
    count = len(angles) if isinstance(angles, tuple) else None
    if isinstance(angles, Span):
        count = _UNCOUNTED
        request = replace(request, angles=angles)
        angles = None
    if request.dataset is not None and not _has_names(path):
        raise InputError("dataset= names an array in an HDF5, .npz or .mat file, and this is none.")
    found = _read(path, request, count, apart) if is_path(path) else _array_recording(path)
    if isinstance(found, Projections) and isinstance(found.geometry, ConeBeam):
        if not request.for_a_scan and request.views is None and request.slices is None:
            return Loaded(Radiographs.of(found), True)
        found = _cone_recording(found, found.geometry)
    if not isinstance(found, Recording):
        slices = found if isinstance(found, list) else [found]
        for_scan = request.for_a_scan
        if not isinstance(beam := slices[0].geometry, Beam) and for_scan:
            if is_scanner(beam):
                raise InputError(f"{path} has its whole geometry, so leave out {for_scan}.")
            raise InputError(f"{for_scan} is for a sinogram, and {path} holds line sums.")
        # Only Helsinki's files come with a whole geometry in this format.
        unit = "mm" if isinstance(beam, Beam) and Path(path).suffix.lower() == ".mat" else None
        if not isinstance(beam, Beam) or not for_scan:
            return replace(chosen(found, request), unit=unit)
        found = replace(_as_recording(slices, beam, isinstance(found, list)), unit=unit)
    found.angles = found.angles if angles is None else angles
    for kind in (kind for kind, each in given.items() if each is not None):
        found.fields[kind] = read_field(given[kind], kind, found)
    with located(os.fspath(path) if is_path(path) else "The array"):
        stack, single = as_stack(found, request)
    return Loaded(stack, not single, [*found.files, *apart], found.unit)


def _angles_of(given: Any) -> Span | tuple[float, ...] | None:
    if given is None or isinstance(given, Span):
        return given
    if isinstance(given, str) and not os.path.exists(given) and (span := as_span(given)):
        return span
    return load_angles(given) if is_path(given) else as_angles(given)


def _has_names(path: Any) -> bool:
    if not is_path(path) or is_several(path):
        return False
    with reading(path) as file:
        start = file.read(arrays.START)
        if start.startswith(arrays.ZIP):
            return not workbook.is_workbook(file)
    return start.startswith(matlab.MAGIC) or octave.is_octave(decode(start) or "")


def _array_recording(given: Any) -> Recording:
    """An array that can be read in parts is left for the views to be chosen first."""
    in_parts = isinstance(getattr(given, "dtype", None), np.dtype) and all(
        hasattr(given, name) for name in ("shape", "__getitem__")
    )
    array = given if in_parts else native_array(given)
    if not hasattr(array, "shape"):
        dimensions = 3 if np.ndim(np.array(array, object)) > 2 else 2
        array = as_numbers(array, "A scan", dimensions, gaps=True)
    axes = {2: ("view", "cell"), 3: ("view", "row", "cell")}.get(len(array.shape))
    if axes is None:
        raise InputError(
            f"A scan is indexed [view, cell] or [view, row, cell], but has the shape {array.shape}."
        )
    return Recording(array, axes, borrowed=True)


def _as_recording(slices: list[Projections], beam: Beam, is_stack: bool) -> Recording:
    known = {name: each for name, each in arguments(beam).items() if name not in unknowns_of(beam)}
    del known["angles"], known["detector_count"]
    array = np.array([each.values for each in slices])
    axes = ("row", "view", "cell") if is_stack else ("view", "cell")
    return Recording(
        array if is_stack else array[0], axes, angles=beam.angles, scanner=known, signal="integrals"
    )


def _cone_recording(data: Projections, cone: ConeBeam) -> Recording:
    unknown = {"angles", "detector_count", "detector_rows", *unknowns_of(fan_of(cone))}
    known = {name: each for name, each in arguments(cone).items() if name not in unknown}
    axes = ("view", "row", "cell")
    views = np.array(data.values)
    return Recording(views, axes, angles=cone.angles, scanner=known, signal="integrals", cone=True)


def _read(
    path: PathLike, request: Request, count: int | None, others: list[Path]
) -> Recording | Projections | list[Projections]:
    """`count` is that of the angles, if they are given."""
    if zarr_marker(path):
        raise InputError(f"{path} is Zarr. In Python, give `load_stack` the scan's array from it.")
    if described := read_described(path, count is not None):
        return described
    if is_several(path):
        return read_tiffs(path, count is not None, others)
    with reading(path) as file:
        start = file.read(arrays.START)
        file.seek(0)
        if start.startswith(arrays.NPY):
            return Recording(arrays.map_npy(path))
        if start.startswith(hdf5.MAGIC):
            recording = hdf5.read_hdf5(path, count is not None, request.dataset)
            if recording:
                return recording
        is_other = start.startswith((*arrays.TIFF, *arrays.ZIP, *matlab.MAGIC))
        if not is_other and mrc.is_mrc(path, start):
            return read_series(path, count is not None)
        if not start.startswith(arrays.TIFF):
            if size_of(file) > MAX_SUMS_FILE:
                raise InputError(f"It is too large: the limit is {MAX_SUMS_FILE:,} bytes.")
            return _read_whole(file, start, request, count)
    return read_tiffs(path, count is not None, others)


def _read_whole(
    file: BinaryIO, start: bytes, request: Request, count: int | None
) -> Recording | Projections | list[Projections]:
    order, dataset = request.order, request.dataset

    def scan_among(variables: Mapping[str, Any]) -> Recording | None:
        found = flattened(variables)
        chosen = None if dataset is None else named(found, dataset)
        return find_recording(found, count is not None, chosen)

    if start.startswith(arrays.ZIP) and not workbook.is_workbook(file):
        variables: dict[str, Any] = arrays.read_npz(file)
        own = from_archive(variables) if dataset is None else None
        return own or scan_among(variables) or from_arrays(variables, order)
    if start.startswith(arrays.ZIP):
        lines = workbook.read_lines(file)
    elif start.startswith(matlab.MAGIC) and b"\0" in start:
        variables = matlab.read_variables(file)
        scan = find_scan(variables) if order is None and dataset is None else None
        return scan or scan_among(variables) or from_variables(variables, order, workspace=True)
    elif (text := decode(file.read())) is None:
        raise InputError(
            "This is not text, .xlsx, .npz, .mat from version 5 on, or a scanner's file. "
            "If it is an image, `dtomo project` makes its sums."
        )
    elif json_format.looks_like_json(text):
        return json_format.parse(text, order)
    elif octave.is_octave(text):
        variables = octave.read_variables(text)
        return scan_among(variables) or from_variables(variables, order, workspace=True)
    else:
        lines = split_lines(text)
    if count is None:
        try:
            return read_sums(lines, order)
        except InputError:
            if recording := read_table(lines, None):
                return recording
            raise
    return read_table(lines, count) or read_sums(lines, order)
