"""Reads projections from any file that holds them."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from dtomo._support.files import PathLike, is_path, reading, size_of
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam
from dtomo.io import json_format
from dtomo.io.named import Order
from dtomo.io.request import Loaded, Request, chosen
from dtomo.io.scanners.choices import Choice
from dtomo.io.text import decode
from dtomo.projections import Projections
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack

_OWN = re.compile(rb'\{\s*"format": "dtomo-')


def load(
    path: PathLike | ArrayLike,
    *,
    order: Order = None,
    angles: ArrayLike | PathLike | None = None,
    views: Choice = None,
    slices: Choice = None,
    flat: ArrayLike | PathLike | None = None,
    dark: ArrayLike | PathLike | None = None,
    signal: str | None = None,
    scanner: Mapping[str, Any] | None = None,
    cone: bool = False,
    dataset: str | None = None,
) -> Projections:
    """Reads line sums, or one sinogram from a scanner's file. Its `notes` say what was assumed.

    Parameters
    ----------
    path : path or array_like
        JSON, text, CSV, ``.xlsx``, ``.npz`` or ``.mat``; for a scan also HDF5, NeXus, MRC,
        ``.npy``, a TIFF, or a folder or pattern of TIFFs. Or a scan as an array of any library,
        indexed ``[view, cell]`` or ``[view, row, cell]``.
    order : str or list of str, optional
        For line sums: which list is which, with a minus before one that is reversed. By default
        their labels say, or else ``"rows,columns,diagonals,antidiagonals"``. For a scan: its axes,
        as in ``"view,row,cell"``.
    angles : array_like or path, optional
        In degrees, for a file that has none. Or their ends, as in ``"0:360"``.
    views : int, slice or list of int, optional
        Which to read. A number is a count, spread evenly.
    slices : int or slice, optional
        Which to read, of a stack.
    flat, dark : path, array_like or float, optional
        What the detector counts with no object, and with no beam. ``"file.h5:name"`` is an array
        in that file.
    signal : {"counts", "integrals", "bright", "negated"}, optional
        What the numbers are. By default the flats or the data tell.
    scanner : dict, optional
        Parameters of the beam that the file lacks, or has wrong. Also ``laminography`` and
        ``helix``, or ``vectors`` as an array or a path; those give a `VectorBeam`.
    cone : bool
        Whether a stack is that of a `ConeBeam`, which is then read whole. Nikon's, SkyScan's,
        NeXus and dtomo's own files say so themselves.
    dataset : str, optional
        In HDF5, ``.npz`` or ``.mat``: the name of the scan's array, or a pattern such as
        ``"views/*"`` for arrays of one view each.

    Raises
    ------
    InputError
        If the file holds something else, or could be read in more than one way.
    OSError
        If it cannot be opened.
    """
    found = load_any(
        path,
        Request(order, angles, views, slices, flat, dark, signal, scanner or {}, cone, dataset),
    )
    if isinstance(found.slices, Radiographs):
        return found.slices.views()
    if found.is_stack and len(found.geometry.shape) == 2 and (slices is None or found.depth > 1):
        source = path if is_path(path) else "The array"
        raise InputError(
            f"{source} holds a stack of {len(found.slices)} slices; read it with load_stack, or "
            "choose one with slices=."
        )
    return found.slices[0]


def load_stack(
    path: PathLike | ArrayLike,
    *,
    order: Order = None,
    angles: ArrayLike | PathLike | None = None,
    views: Choice = None,
    slices: Choice = None,
    flat: ArrayLike | PathLike | None = None,
    dark: ArrayLike | PathLike | None = None,
    signal: str | None = None,
    scanner: Mapping[str, Any] | None = None,
    cone: bool = False,
    dataset: str | None = None,
) -> Sequence[Projections]:
    """Reads the projections of each slice of a volume. Those of an image make a stack of one.

    The options are those of `load`. A scanner's file is read as its slices are used; any other
    gives a list. A cone gives its detector's rows, for `reconstruct_volume` to take as they come.
    Other geometries in three dimensions give a list of one.
    The chosen views of an array are copied at once, unless they take over 1 GiB and are not in
    memory, as those of zarr or Dask.
    """
    request = Request(
        order, angles, views, slices, flat, dark, signal, scanner or {}, cone, dataset
    )
    if not isinstance(found := load_any(path, request).slices, Radiographs):
        return found
    return Stack.of_rows(found) if isinstance(found.geometry, ConeBeam) else [found.views()]


def load_any(path: Any, request: Request) -> Loaded:
    """dtomo's own JSON needs none of the other readers, which are slow to import."""
    if not request.for_a_scan and is_path(path) and os.path.isfile(path):
        with reading(path) as file:
            is_own = _OWN.match(file.read(100)) and size_of(file) <= MAX_SUMS_FILE
            text = decode(file.read()) if is_own else None
            found = json_format.parse(text, request.order) if text else None
        if found is not None:
            return chosen(found, request)

    from dtomo.io.detecting import read_any

    return read_any(path, request)
