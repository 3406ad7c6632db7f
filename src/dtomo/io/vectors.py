"""A table of ASTRA's vectors, as it is typed or saved."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, is_path, reading
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.geometry.vectors import as_vectors
from dtomo.io import arrays, matlab, octave, workbook
from dtomo.io.request import Request
from dtomo.io.scanners.choices import nominal_angles
from dtomo.io.scanners.variables import flattened
from dtomo.io.text import Line, decode, is_number, split_lines


def with_vectors(request: Request) -> Request:
    """With its table read, if it has one, and with angles that only count the views."""
    if (given := request.scanner.get("vectors")) is None:
        return request
    if request.angles is not None:
        raise InputError("Give vectors= or angles=, not both.")
    table = load_vectors(given) if is_path(given) else as_vectors(given)
    scanner = {**request.scanner, "vectors": table}
    return replace(request, scanner=scanner, angles=nominal_angles(len(table)))


def load_vectors(path: PathLike) -> NDArray[np.float64]:
    with reading(path, MAX_SUMS_FILE) as file:
        content = file.read()
        file.seek(0)
        if content.startswith(arrays.NPY):
            return as_vectors(arrays.map_npy(path))
        if content.startswith(arrays.ZIP) and workbook.is_workbook(file):
            return _from_lines(workbook.read_lines(file))
        if content.startswith(arrays.ZIP):
            return _among(arrays.read_npz(file))
        if content.startswith(matlab.MAGIC) and b"\0" in content[: arrays.START]:
            return _among(matlab.read_variables(file))
        if (text := decode(content)) is None:
            raise InputError("Vectors must be text, .xlsx, .npy, .npz or .mat.")
        if octave.is_octave(text):
            return _among(octave.read_variables(text))
        return _from_lines(split_lines(text))


def _among(variables: dict[str, Any]) -> NDArray[np.float64]:
    tables = {
        name: each
        for name, each in flattened(variables).items()
        if each.ndim == 2 and each.shape[1] in (6, 12)
    }
    named = [name for name in tables if "vec" in name.lower()] or list(tables)
    if len(named) != 1:
        raise InputError(f"It needs one table of 6 or 12 columns, and has {len(named)}.")
    return as_vectors(tables[named[0]])


def _from_lines(lines: list[Line]) -> NDArray[np.float64]:
    """Below any headings, and perhaps after a column that counts the views."""
    while lines and not all(map(is_number, lines[0].cells[-6:])):
        if sum(map(is_number, lines[0].cells)) > len(lines[0].cells) / 2 > 2:
            break  # it is the table's first row, with a fault
        lines = lines[1:]
    rows = [line.values() for line in lines]
    if not rows:
        raise InputError("It has no vectors.")
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[-1]):
            raise InputError(
                f"line {line.number} has {len(row)} numbers, and the last {len(rows[-1])}."
            )
    table = np.array(rows, float)
    indexed = table.shape[1] in (7, 13) and np.all(np.diff(table[:, 0]) == 1)
    return as_vectors(table[:, int(indexed) :])
