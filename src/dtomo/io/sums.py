"""Reads projections from any file that holds them. The content tells the format, not the name."""

from dtomo._files import PathLike, reading
from dtomo.errors import InputError
from dtomo.io import arrays, json_format, matlab, octave, workbook
from dtomo.io.helsinki import find_scan
from dtomo.io.named import Order, from_arrays, from_variables
from dtomo.io.tables import read_sums
from dtomo.io.text import decode, split_lines
from dtomo.limits import MAX_SUMS_FILE
from dtomo.projections import Projections


def load(path: PathLike, *, order: Order = None) -> Projections:
    """Reads line sums from JSON, text, CSV, ``.xlsx``, ``.npz`` or ``.mat``, or a Helsinki scan.

    Parameters
    ----------
    path : path
    order : str or list of str, optional
        Which list is which, with a minus before one that is reversed. By default their labels say,
        or else ``"rows,columns,diagonals,antidiagonals"``.

    Raises
    ------
    InputError
        If the file holds something else, or could be read in more than one way.
    OSError
        If it cannot be opened.
    """
    data = load_any(path, order)
    if not isinstance(data, Projections):
        raise InputError(f"{path} holds a stack of {len(data)} slices; read it with load_stack.")
    return data


def load_stack(path: PathLike, *, order: Order = None) -> list[Projections]:
    """Reads the projections of each slice of a volume. Those of an image make a stack of one."""
    data = load_any(path, order)
    return [data] if isinstance(data, Projections) else data


def load_any(path: PathLike, order: Order = None) -> Projections | list[Projections]:
    with reading(path, MAX_SUMS_FILE) as file:
        start = file.read(600)
        file.seek(0)
        if start.startswith((arrays.NPY, *arrays.TIFF)):
            raise InputError(
                "It is a bare array, and the angles are missing. If it is a sinogram, give "
                "--angles, or in Python a geometry. If it is an image, `dtomo project` makes its "
                "sums."
            )
        if start.startswith(arrays.ZIP):
            if workbook.is_workbook(file):
                return read_sums(workbook.read_lines(file), order)
            return from_arrays(arrays.read_npz(file), order)
        if start.startswith(matlab.MAGIC) and b"\0" in start:
            variables = matlab.read_variables(file)
            scan = find_scan(variables) if order is None else None
            return scan or from_variables(variables, order, workspace=True)
        if (text := decode(file.read())) is None:
            raise InputError(
                "This is not text, .xlsx, .npz, or .mat from version 5 on. "
                "If it is an image, `dtomo project` makes its sums."
            )
        if json_format.looks_like_json(text):
            return json_format.parse(text, order)
        if octave.is_octave(text):
            return from_variables(octave.read_variables(text), order, workspace=True)
        return read_sums(split_lines(text), order)
