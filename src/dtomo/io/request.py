"""What is asked of a file, and what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dtomo._support.files import PathLike
from dtomo.io.scanners.choices import Choice, chosen_slices, chosen_views
from dtomo.projections import Projections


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
    has_offset: bool = False  # the reading in air is given, as it is for line integrals

    @property
    def for_a_scan(self) -> str | None:
        """The first option given that only a scan takes."""
        given = [
            each for each in ("angles", "flat", "dark", "signal") if vars(self)[each] is not None
        ]
        return next((f"{name}=" for name in [*self.scanner, *given, *["cone"] * self.cone]), None)


@dataclass(frozen=True)
class Loaded:
    slices: Sequence[Projections]
    is_stack: bool
    files: list[PathLike] = field(default_factory=list)  # that are read besides the one named
    unit: str | None = None  # of the geometry's lengths


def chosen(found: Projections | list[Projections], request: Request) -> Loaded:
    slices, is_stack = (found, True) if isinstance(found, list) else ([found], False)
    rows = chosen_slices(request.slices, len(slices))
    slices = [slices[row] for row in ([rows] if isinstance(rows, int) else rows)]
    if request.views is not None:
        views = chosen_views(
            request.views, len(slices[0].values), getattr(slices[0].geometry, "angles", None)
        )
        slices = [each.select(views) for each in slices]
    return Loaded(slices, is_stack and not isinstance(rows, int))
