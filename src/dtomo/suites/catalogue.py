"""The suites that dtomo comes with."""

import fnmatch
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from types import MappingProxyType
from typing import Any

from dtomo._support.checks import Image
from dtomo.errors import InputError
from dtomo.noise import Noise
from dtomo.phantoms import canonical, disjoint_components, ellipses, polygons
from dtomo.suites import structured
from dtomo.suites.faults import FAULTS, FaultyScans
from dtomo.suites.hard import KINDS, HardScans
from dtomo.suites.suite import ACROSS, FOUR_B, Suite

_BATENBURG: list[tuple[Callable[..., Image], tuple[int, ...], list[Any]]] = [
    (polygons, (1, 25), [3, 4, FOUR_B]),
    (polygons, (5, 8), [3, 4, FOUR_B, 5]),
    (polygons, (12, 4), [4, FOUR_B, 5, 6]),
    (ellipses, (15, 20, 40), [4, 5, 6]),
    (ellipses, (50, 5, 35), [5, 6, 7, 8]),
    (ellipses, (50, 5, 25), [6, 7, 8, 9]),
    (ellipses, (100, 5, 25), [7, 8, 9]),
    (ellipses, (200, 5, 10), [12, 14, 16]),
]
# At each size: about the fewest directions from which the default method is perfect.
_STRUCTURED: dict[Callable[..., Image], dict[int, int]] = {
    structured.text: {256: 20, 1000: 50},
    structured.truss: {256: 20, 1000: 50},
    structured.fibres: {256: 14, 1000: 50},
    structured.circuit: {256: 12, 1000: 40},
    structured.crystal: {256: 24, 1000: 50},
}
_GROUPS = {
    "batenburg": [
        Suite(family, parameters, views)
        for family, parameters, all_views in _BATENBURG
        for views in all_views
    ],
    "balazs": [
        Suite(disjoint_components, (count,), 2, size)
        for size in (20, 40, 60, 80, 100)
        for count in ([2, 3, 4, 5, 8, 9, 10] if size >= 80 else [2, 3, 4, 5])
    ],
    "patra": [Suite(canonical, (count,), ACROSS, 40) for count in (2, 5, 10)],
    "jarray": [
        Suite(ellipses, (5, size // 10, size // 4), 4, size, Noise(absolute=1))
        for size in (40, 128, 256)
    ],
    "structured": [
        Suite(family, (), views, size)
        for family, sizes in _STRUCTURED.items()
        for size, views in sizes.items()
    ],
}
_HARD = [
    Suite(source(kind, tuning), (), 0, 0)
    for source, kinds in ((HardScans, KINDS), (FaultyScans, FAULTS))
    for tuning in (False, True)
    for kind in kinds
]

# A group has one level of noise, so its keys leave that out.
SUITES: Mapping[str, Suite] = MappingProxyType(
    {
        f"{group}/{replace(suite, noise=None).name}": suite
        for group, suites in _GROUPS.items()
        for suite in suites
    }
    | {suite.name: suite for suite in _HARD}
)


def chosen(wanted: Any) -> list[tuple[str, Suite]]:
    """Suites, or names in which * stands for anything; each with the name for its scores."""
    found: list[tuple[str, Suite]] = []
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    for each in wanted if several else [wanted]:
        if isinstance(each, Suite):
            found.append((each.name, each))
        elif isinstance(each, str) and (names := fnmatch.filter(SUITES, each)):
            found += [(name, SUITES[name]) for name in names]
        else:
            near = "".join(f", such as {name}" for name in get_close_matches(str(each), SUITES, 1))
            raise InputError(
                f"There is no suite {each!r}. dtomo.suites.SUITES has the names{near}."
            )
    return found
