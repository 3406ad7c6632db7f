"""Projections as JSON. docs/formats.md describes the format."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from dtomo._files import PathLike, check_destination, reading, writing
from dtomo.errors import InputError, located
from dtomo.geometry import Geometry, Lattice, Strips
from dtomo.projections import Projections, require_projections, require_stack

SUFFIXES = (".json",)
_FORMAT = "dtomo-projections"
_STACK_FORMAT = "dtomo-projection-stack"
_VERSION = 1


def save(path: PathLike, data: Projections) -> None:
    """Writes projections to a ``.json`` file, from which `load` gets them back exactly."""
    require_projections(data)
    _write(path, _FORMAT, data.geometry, "values", (view.tolist() for view in data.values))


def save_stack(path: PathLike, slices: Sequence[Projections]) -> None:
    """Writes the projections of a volume's slices to a ``.json`` file, for `load_stack`."""
    geometry = require_stack(slices)
    items = ([view.tolist() for view in slices[place].values] for place in range(len(slices)))
    _write(path, _STACK_FORMAT, geometry, "slices", items)


def load(path: PathLike) -> Projections:
    """Reads the projections in a JSON file.

    Raises
    ------
    InputError
        If the file holds something else.
    OSError
        If it cannot be read.
    """
    data = load_any(path)
    if not isinstance(data, Projections):
        raise InputError(f"{path} holds a stack of {len(data)} slices; read it with load_stack.")
    return data


def load_stack(path: PathLike) -> list[Projections]:
    """Reads the projections of each slice of a volume. Those of an image make a stack of one."""
    data = load_any(path)
    return [data] if isinstance(data, Projections) else data


def load_any(path: PathLike) -> Projections | list[Projections]:
    with reading(path) as file:
        document = _parse(file.read())
        if not isinstance(document, dict) or document.get("format") not in (_FORMAT, _STACK_FORMAT):
            raise InputError(f'This is JSON, but it lacks "format": "{_FORMAT}".')
        if (version := _field(document, "version", int)) != _VERSION:
            raise InputError(
                f"It has format version {version}, and this dtomo reads version {_VERSION}. "
                "If a later dtomo wrote it, upgrade."
            )
        geometry = _geometry(_field(document, "geometry", dict))
        if document["format"] == _FORMAT:
            return Projections(geometry, _field(document, "values", list))
        slices: list[Any] = _field(document, "slices", list)
        for place, values in enumerate(slices):
            with located(f"Slice {place}"):
                slices[place] = Projections(geometry, values)
        require_stack(slices)
        return slices


def _write(path: PathLike, kind: str, geometry: Geometry, key: str, items: Iterable[Any]) -> None:
    """Gives each item a line of its own."""
    header = {"format": kind, "version": _VERSION, "geometry": geometry._description()}
    fields = "".join(f'  "{name}": {json.dumps(value)},\n' for name, value in header.items())
    with writing(check_destination(path, SUFFIXES)) as file:
        file.write(f'{{\n{fields}  "{key}": ['.encode())
        for place, item in enumerate(items):
            file.write(f"{',' if place else ''}\n    {json.dumps(item)}".encode())
        file.write(b"\n  ]\n}\n")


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


def _geometry(fields: dict[str, Any]) -> Geometry:
    kinds = {each._type: each for each in (Lattice, Strips)}
    if (kind := _field(fields, "type", str)) not in kinds:
        raise InputError(
            f'The geometry has the type "{kind}"; this dtomo knows {" and ".join(kinds)}.'
        )
    return kinds[kind](_field(fields, "shape", list), _field(fields, "directions", list))
