"""What is asked of a file, and what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dtomo._support.files import PathLike
from dtomo.errors import InputError
from dtomo.geometry.base import Geometry, is_scanner
from dtomo.io.scanners.choices import Choice, chosen_slices, chosen_views, nominal_angles
from dtomo.projections import Projections
from dtomo.scans.radiographs import Radiographs


@dataclass(frozen=True)
class Request:
    """The options of `load`."""

    order: Any = None
    angles: Any = None
    views: Choice = None
    slices: Choice = None
    flat: Any = None
    dark: Any = None
    signal: str | None = None
    scanner: Mapping[str, Any] = field(default_factory=dict)
    cone: bool = False
    dataset: str | None = None
    has_offset: bool = False  # the reading in air is given, as it is for line integrals

    @property
    def for_a_scan(self) -> str | None:
        """The first option given that only a scan takes."""
        names = "angles", "flat", "dark", "signal", "dataset"
        given = [each for each in names if vars(self)[each] is not None]
        if self.cone:
            given.append("cone")
        return next((f"{name}=" for name in [*self.scanner, *given]), None)


@dataclass(frozen=True)
class Loaded:
    slices: Sequence[Projections] | Radiographs  # a volume's whole projections make a list of one
    is_stack: bool
    files: list[PathLike] = field(default_factory=list)  # that are read besides the one named
    unit: str | None = None  # of the geometry's lengths

    @property
    def geometry(self) -> Geometry:
        return (self.slices if isinstance(self.slices, Radiographs) else self.slices[0]).geometry

    @property
    def first(self) -> Projections:
        assert not isinstance(self.slices, Radiographs)
        return self.slices[0]

    @property
    def depth(self) -> int:
        shape: tuple[int, ...] = self.geometry.shape
        return shape[0] if len(shape) == 3 else len(self.slices)


def chosen(found: Projections | list[Projections], request: Request) -> Loaded:
    is_stack = isinstance(found, list)
    slices = found if isinstance(found, list) else [found]
    in_depth = len(slices[0].geometry.shape) == 3
    if in_depth and request.slices is not None:
        raise InputError("These views cross all of the volume, so leave out slices=.")
    rows = chosen_slices(request.slices, len(slices))
    slices = [slices[row] for row in ([rows] if isinstance(rows, int) else rows)]
    if request.views is not None:
        count = len(slices[0].values)
        geometry = slices[0].geometry
        nominal = nominal_angles(count) if is_scanner(geometry) else None
        angles = getattr(geometry, "angles", nominal)
        views = chosen_views(request.views, count, angles)
        slices = [each.select(views) for each in slices]
    return Loaded(slices, in_depth or (is_stack and not isinstance(rows, int)))
