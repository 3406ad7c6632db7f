"""The image classes of Batenburg's Tables 3 and 4, with his figures."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import dtomo
from dtomo.phantoms import ellipses, polygons

# His "4b": four directions that determine any convex object.
FOUR_B = ((1, 0), (0, 1), (1, 2), (2, -1))
PAPER_IMAGES = 200
# The schedules were tuned on seeds from 900 up. The benchmarks count theirs from 0.


class Case(NamedTuple):
    """Random images of one kind, and the directions they are seen from."""

    family: Callable[..., NDArray[np.bool_]]
    parameters: tuple[int, ...]
    directions: Any
    size: int = 256

    def __str__(self) -> str:
        directions = "4b" if self.directions == FOUR_B else self.directions
        return f"{self.family.__name__} {self.parameters}, {directions}"

    def sample(
        self, seed: int, noise: dtomo.Noise | None = None
    ) -> tuple[NDArray[np.bool_], dtomo.Projections]:
        rng = np.random.default_rng(seed)
        image = self.family((self.size, self.size), *self.parameters, rng=rng)
        return image, dtomo.project(image, dtomo.Lattice(image.shape, self.directions), noise, rng)


class Published(NamedTuple):
    """Counts out of PAPER_IMAGES, and means."""

    successes: int
    perfect: int
    pixel_error: float
    iterations: int


TABLES = {
    Case(polygons, (1, 25), 3): Published(200, 187, 24, 111),
    Case(polygons, (1, 25), 4): Published(200, 200, 0, 67),
    Case(polygons, (1, 25), FOUR_B): Published(200, 200, 0, 60),
    Case(polygons, (5, 8), 3): Published(200, 59, 538, 109),
    Case(polygons, (5, 8), 4): Published(200, 200, 0, 66),
    Case(polygons, (5, 8), FOUR_B): Published(200, 200, 0, 83),
    Case(polygons, (5, 8), 5): Published(200, 200, 0, 61),
    Case(polygons, (12, 4), 4): Published(190, 190, 62, 123),
    Case(polygons, (12, 4), FOUR_B): Published(194, 187, 107, 267),
    Case(polygons, (12, 4), 5): Published(200, 200, 0, 108),
    Case(polygons, (12, 4), 6): Published(200, 200, 0, 63),
    Case(ellipses, (15, 20, 40), 4): Published(77, 77, 3257, 286),
    Case(ellipses, (15, 20, 40), 5): Published(200, 200, 0, 109),
    Case(ellipses, (15, 20, 40), 6): Published(200, 200, 0, 64),
    Case(ellipses, (50, 5, 35), 5): Published(9, 9, 7597, 405),
    Case(ellipses, (50, 5, 35), 6): Published(121, 113, 2779, 286),
    Case(ellipses, (50, 5, 35), 7): Published(200, 162, 1.2, 103),
    Case(ellipses, (50, 5, 35), 8): Published(200, 159, 1.3, 85),
    Case(ellipses, (50, 5, 25), 6): Published(40, 35, 6510, 387),
    Case(ellipses, (50, 5, 25), 7): Published(147, 109, 1289, 225),
    Case(ellipses, (50, 5, 25), 8): Published(200, 162, 1.1, 97),
    Case(ellipses, (50, 5, 25), 9): Published(200, 130, 1.9, 92),
    Case(ellipses, (100, 5, 25), 7): Published(53, 11, 4455, 395),
    Case(ellipses, (100, 5, 25), 8): Published(186, 63, 457, 240),
    Case(ellipses, (100, 5, 25), 9): Published(200, 73, 4.5, 160),
    Case(ellipses, (200, 5, 10), 12): Published(49, 5, 6157, 625),
    Case(ellipses, (200, 5, 10), 14): Published(200, 27, 9.0, 356),
    Case(ellipses, (200, 5, 10), 16): Published(200, 26, 9.5, 229),
}

# For timing: each class from the fewest directions at which the paper always succeeds.
TIMED = [
    Case(polygons, (1, 25), 4),
    Case(polygons, (5, 8), 4),
    Case(polygons, (12, 4), 5),
    Case(ellipses, (15, 20, 40), 5),
    Case(ellipses, (50, 5, 35), 7),
    Case(ellipses, (50, 5, 25), 8),
    Case(ellipses, (100, 5, 25), 9),
    Case(ellipses, (200, 5, 10), 14),
]
LARGE = Case(ellipses, (15, 80, 160), 6, size=1000)
