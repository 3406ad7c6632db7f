"""Batenburg's figures in his Tables 3 and 4, by class of image."""

from typing import NamedTuple

from dtomo.phantoms import ellipses
from dtomo.suites import SUITES, Suite

PAPER_IMAGES = 200
# The schedules were tuned on seeds from 900 up. The benchmarks count theirs from 0.


def _named(kind: str, directions: int | str) -> Suite:
    return SUITES[f"batenburg/{kind}/256/{directions}"]


def label(case: Suite) -> str:
    return f"{case.family.__name__} {case.parameters}, {case.name.split('/')[-1]}"


class Published(NamedTuple):
    """Counts out of PAPER_IMAGES, and means."""

    successes: int
    perfect: int
    pixel_error: float
    iterations: int


TABLES = {
    _named("polygons-1-25", 3): Published(200, 187, 24, 111),
    _named("polygons-1-25", 4): Published(200, 200, 0, 67),
    _named("polygons-1-25", "4b"): Published(200, 200, 0, 60),
    _named("polygons-5-8", 3): Published(200, 59, 538, 109),
    _named("polygons-5-8", 4): Published(200, 200, 0, 66),
    _named("polygons-5-8", "4b"): Published(200, 200, 0, 83),
    _named("polygons-5-8", 5): Published(200, 200, 0, 61),
    _named("polygons-12-4", 4): Published(190, 190, 62, 123),
    _named("polygons-12-4", "4b"): Published(194, 187, 107, 267),
    _named("polygons-12-4", 5): Published(200, 200, 0, 108),
    _named("polygons-12-4", 6): Published(200, 200, 0, 63),
    _named("ellipses-15-20-40", 4): Published(77, 77, 3257, 286),
    _named("ellipses-15-20-40", 5): Published(200, 200, 0, 109),
    _named("ellipses-15-20-40", 6): Published(200, 200, 0, 64),
    _named("ellipses-50-5-35", 5): Published(9, 9, 7597, 405),
    _named("ellipses-50-5-35", 6): Published(121, 113, 2779, 286),
    _named("ellipses-50-5-35", 7): Published(200, 162, 1.2, 103),
    _named("ellipses-50-5-35", 8): Published(200, 159, 1.3, 85),
    _named("ellipses-50-5-25", 6): Published(40, 35, 6510, 387),
    _named("ellipses-50-5-25", 7): Published(147, 109, 1289, 225),
    _named("ellipses-50-5-25", 8): Published(200, 162, 1.1, 97),
    _named("ellipses-50-5-25", 9): Published(200, 130, 1.9, 92),
    _named("ellipses-100-5-25", 7): Published(53, 11, 4455, 395),
    _named("ellipses-100-5-25", 8): Published(186, 63, 457, 240),
    _named("ellipses-100-5-25", 9): Published(200, 73, 4.5, 160),
    _named("ellipses-200-5-10", 12): Published(49, 5, 6157, 625),
    _named("ellipses-200-5-10", 14): Published(200, 27, 9.0, 356),
    _named("ellipses-200-5-10", 16): Published(200, 26, 9.5, 229),
}

# For timing: each class from the fewest directions at which the paper always succeeds.
TIMED = [
    _named("polygons-1-25", 4),
    _named("polygons-5-8", 4),
    _named("polygons-12-4", 5),
    _named("ellipses-15-20-40", 5),
    _named("ellipses-50-5-35", 7),
    _named("ellipses-50-5-25", 8),
    _named("ellipses-100-5-25", 9),
    _named("ellipses-200-5-10", 14),
]
LARGE = Suite(ellipses, (15, 80, 160), 6, size=1000)
