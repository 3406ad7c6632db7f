"""Projections as JSON. docs/formats.md describes the format."""

import json
from typing import Any

from dtomo._files import PathLike, check_destination, reading, writing
from dtomo.errors import InputError
from dtomo.geometry import Geometry, Lattice
from dtomo.projections import Projections, require_projections

SUFFIXES = (".json",)
_FORMAT = "dtomo-projections"
_VERSION = 1


def save(path: PathLike, data: Projections) -> None:
    """Writes projections to a ``.json`` file, from which `load` gets them back exactly."""
    require_projections(data)
    header = {"format": _FORMAT, "version": _VERSION, "geometry": _describe(data.geometry)}
    fields = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in header.items())
    views = ",\n".join(f"    {json.dumps(view.tolist())}" for view in data.values)
    with writing(check_destination(path, SUFFIXES)) as file:
        file.write(f'{{\n{fields}  "values": [\n{views}\n  ]\n}}\n'.encode())


def load(path: PathLike) -> Projections:
    """Reads the projections in a JSON file.

    Raises
    ------
    InputError
        If the file holds something else.
    OSError
        If it cannot be read.
    """
    with reading(path) as file:
        document = _parse(file.read())
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise InputError(f'This is JSON, but it lacks "format": "{_FORMAT}".')
        if (version := _field(document, "version", int)) != _VERSION:
            raise InputError(
                f"It has format version {version}, and this dtomo reads version {_VERSION}. "
                "If a later dtomo wrote it, upgrade."
            )
        geometry = _geometry(_field(document, "geometry", dict))
        return Projections(geometry, _field(document, "values", list))


def _parse(content: bytes) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    except UnicodeDecodeError:
        raise InputError(
            "This is not JSON text in UTF-8, UTF-16 or UTF-32. "
            "If it is an image, `dtomo project` makes its sums."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("Its JSON is nested too deeply, or has too long a number.") from None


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


def _describe(geometry: Geometry) -> dict[str, Any]:
    if not isinstance(geometry, Lattice):
        raise InputError(f"A {type(geometry).__name__} cannot be saved.")
    return {"type": "lattice", "shape": geometry.shape, "directions": geometry.directions}


def _geometry(fields: dict[str, Any]) -> Geometry:
    if (kind := _field(fields, "type", str)) != "lattice":
        raise InputError(f'The geometry has the type "{kind}"; this dtomo knows "lattice".')
    return Lattice(_field(fields, "shape", list), _field(fields, "directions", list))
