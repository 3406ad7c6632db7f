"""Projections as JSON. docs/formats.md describes the format."""

import dataclasses
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dtomo._support.checks import as_numbers, as_sides
from dtomo._support.files import PathLike, check_destination, writing
from dtomo.errors import InputError, located
from dtomo.geometry import (
    TYPES,
    ConeBeam,
    Geometry,
    Lattice,
    MatrixGeometry,
    VectorBeam,
    description,
)
from dtomo.geometry.base import is_scanner, rays_of
from dtomo.geometry.beams import Beam, altered, unknowns_of
from dtomo.geometry.cones import fan_of, with_fan
from dtomo.io.named import Order, from_bare, from_variables
from dtomo.projections import Projections, require_projections, require_stack
from dtomo.scans.radiographs import Radiographs

SUFFIXES = (".json",)
_FORMAT = "dtomo-projections"
_STACK_FORMAT = "dtomo-projection-stack"
_VERSION = 3  # each is written only where those before have no way to say it
_OPTIONAL = "shifts", "curved", "parallel"
_WEIGHTS = "starts", "columns", "weights"  # of a matrix, by rows


def save(path: PathLike, data: Projections) -> None:
    if not (isinstance(data, Projections) and is_new(data.geometry)):
        require_projections(data)
    _write(path, _FORMAT, [data], "values", _listed(data))


def save_stack(path: PathLike, slices: Sequence[Projections]) -> None:
    """Writes the projections of a volume's slices to a ``.json`` file, for `load_stack`."""
    if isinstance(slices, Radiographs) or getattr(slices, "whole", None):
        raise InputError("These are a cone's rows. Read it with load, and write it with save.")
    require_stack(slices)
    items = (_listed(slices[place]) for place in range(len(slices)))
    _write(path, _STACK_FORMAT, slices, "slices", items)


def looks_like_json(text: str) -> bool:
    """A list of lists does, but lines of one list each are left to the reader of text."""
    start = text.lstrip()[:1000]
    return re.search(r'\A(\{\s*\}|\[\s*[\[{])|^\{\s*"', start, re.MULTILINE) is not None


def parse(text: str, order: Order) -> Projections | list[Projections]:
    """dtomo's own format, or plain lists of the classical views."""
    document = _parse(text)
    if isinstance(document, list):
        return from_bare(document, order)
    lowered = _in_lower_case(document)
    if not {"format", "geometry"} & set(lowered):
        return from_variables(document, order)
    document = lowered
    if order is not None:
        raise InputError("It names its own views, so leave out order=.")
    kind, geometry = _header(document, (_FORMAT, _STACK_FORMAT), _VERSION)
    if kind == _FORMAT:
        return _projections(geometry, _field(document, "values", list))
    slices: list[Any] = _field(document, "slices", list)
    for place, values in enumerate(slices):
        with located(f"Slice {place}"):
            slices[place] = _projections(geometry, values)
    require_stack(slices)
    return slices


def geometry_in(text: str, kind: str, latest: int, arrays: Mapping[str, Any]) -> Geometry:
    """From the header of another of dtomo's formats, whose `arrays` may have a matrix."""
    if not isinstance(document := _parse(text), dict):
        raise InputError("Its header is no JSON object.")
    if isinstance(given := document.get("geometry"), dict) and "matrix" in given:
        given["matrix"] = dict(arrays)
    return _header(document, (kind,), latest)[1]


def is_new(geometry: Geometry) -> bool:
    """Whether the formats' older versions lack it."""
    in_depth = isinstance(geometry, Lattice) and len(geometry.shape) == 3
    curved = getattr(geometry, "curved", False)
    return in_depth or curved or isinstance(geometry, VectorBeam | MatrixGeometry)


def matrix_arrays(geometry: Geometry) -> dict[str, Any]:
    if not isinstance(geometry, MatrixGeometry):
        return {}
    matrix = geometry.matrix
    return dict(zip(_WEIGHTS, (matrix.indptr, matrix.indices, matrix.data), strict=True))


def described(geometry: Geometry) -> dict[str, Any]:
    beam = fan_of(geometry) if isinstance(geometry, ConeBeam) else geometry
    guesses = sorted(unknowns_of(beam)) if isinstance(beam, Beam) else []
    return description(geometry) | ({"guessed": guesses} if guesses else {})


def _header(document: dict[str, Any], kinds: Sequence[str], latest: int) -> tuple[str, Geometry]:
    if (kind := _field(document, "format", str).strip().lower()) not in kinds:
        raise InputError(f'Its "format" is not "{kinds[0]}".')
    if (version := _field(document, "version", int)) not in range(1, latest + 1):
        raise InputError(
            f"It has format version {version}, and this dtomo reads up to version {latest}. "
            "If a later dtomo wrote it, upgrade."
        )
    return kind, _geometry(_in_lower_case(_field(document, "geometry", dict)))


def _listed(data: Projections) -> list[Any]:
    return [np.where(np.isnan(view), np.array(None), view).tolist() for view in data.values]


def _projections(geometry: Geometry, values: Any) -> Projections:
    with suppress(TypeError):  # Projections names what is no list
        if is_scanner(geometry):
            values = _with_gaps(values, rays_of(geometry).view_dimensions)
    return Projections(geometry, values)


def _with_gaps(values: Any, depth: int) -> Any:
    """A null is a missing reading."""
    if depth:
        return [_with_gaps(each, depth - 1) for each in values]
    return [math.nan if each is None else each for each in values]


def _write(
    path: PathLike, kind: str, slices: Sequence[Projections], key: str, items: Iterable[Any]
) -> None:
    """Gives each item a line of its own."""
    beam = slices[0].geometry
    geometry = described(beam)
    version = 1
    if isinstance(beam, Beam):
        gaps = (np.isnan(slices[place].values).any() for place in range(len(slices)))
        version = 2 if beam.shifts or any(gaps) else 1
    version = _VERSION if is_new(beam) else version
    if arrays := matrix_arrays(beam):
        geometry["matrix"] = {name: each.tolist() for name, each in arrays.items()}
    header = {"format": kind, "version": version, "geometry": geometry}
    fields = "".join(f'  "{name}": {json.dumps(value)},\n' for name, value in header.items())
    with writing(check_destination(path, SUFFIXES)) as file:
        file.write(f'{{\n{fields}  "{key}": ['.encode())
        for place, item in enumerate(items):
            file.write(f"{',' if place else ''}\n    {json.dumps(item)}".encode())
        file.write(b"\n  ]\n}\n")


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=_number)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("Its JSON is nested too deeply, or has too long a number.") from None


def _number(text: str) -> float:
    """Some programs write every number with a point."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _in_lower_case(fields: dict[str, Any]) -> dict[str, Any]:
    return _without_repeats([(key.strip().lower(), value) for key, value in fields.items()])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f'"{key}" is given twice.')
        fields[key] = value
    return fields


def _field(fields: dict[str, Any], key: str, kind: type) -> Any:
    if key not in fields:
        raise InputError(f'"{key}" is missing.')
    if type(fields[key]) is not kind:
        noun = {int: "a whole number", str: "a string", list: "a list", dict: "an object"}[kind]
        raise InputError(f'"{key}" must be {noun}, not {json.dumps(fields[key])[:40]}.')
    return fields[key]


def _geometry(given: dict[str, Any]) -> Geometry:
    if (name := _field(given, "type", str).strip().lower()) not in TYPES:
        raise InputError(
            f'The geometry has the type "{name}"; this dtomo knows {", ".join(TYPES)}.'
        )
    keys = [each.name for each in dataclasses.fields(TYPES[name])]
    optional = *_OPTIONAL, *(["detector_rows"] if name == "vectors" else [])
    if missing := [key for key in keys if key not in given and key not in optional]:
        raise InputError(f'"{missing[0]}" is missing.')
    if name == "matrix":
        pixels = math.prod(as_sides(given["shape"]))
        given["matrix"] = _matrix(_field(given, "matrix", dict), pixels)
    geometry: Geometry = TYPES[name](**{key: given[key] for key in keys if key in given})
    guesses = [*map(str, _field(given, "guessed", list))] if "guessed" in given else []
    if isinstance(geometry, ConeBeam):
        return with_fan(geometry, altered(fan_of(geometry), guesses))
    return altered(geometry, guesses) if isinstance(geometry, Beam) else geometry


def _matrix(given: dict[str, Any], pixels: int) -> Any:
    import scipy.sparse

    if missing := [key for key in _WEIGHTS if key not in given]:
        raise InputError(f'The matrix lacks "{missing[0]}".')
    starts, columns, weights = (as_numbers(given[key], f'"{key}"', 1) for key in _WEIGHTS)
    if starts.dtype.kind != "i" or columns.dtype.kind != "i":
        raise InputError('The matrix needs whole numbers as its "starts" and "columns".')
    try:
        return scipy.sparse.csr_array((weights, columns, starts), (len(starts) - 1, pixels))
    except ValueError as error:
        raise InputError(f"The matrix is damaged: {error}.") from None
