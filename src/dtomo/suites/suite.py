"""A suite, and its name."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from dtomo._support.checks import Image, as_generator, whole
from dtomo._support.files import PathLike
from dtomo.errors import InputError
from dtomo.geometry import Geometry, Lattice
from dtomo.noise import Noise
from dtomo.projections import Projections, project
from dtomo.suites.cases import Case, Source, Views, digest, geometry_for

FOUR_B = (1, 0), (0, 1), (1, 2), (2, -1)  # they determine any convex object
ACROSS = (1, -2), (2, -1), (1, -3), (3, -1)  # the slopes across a canonical set
_NAMED_DIRECTIONS: dict[Any, str] = {FOUR_B: "4b", ACROSS: "4x"}


@dataclass(frozen=True)
class Suite:
    """Random images of one kind, and how they are seen.

    Parameters
    ----------
    family : callable
        Such as `dtomo.phantoms.ellipses`. It is called with a shape, the `parameters` and ``rng=``.
    parameters : tuple of int
    directions : int, tuple of (int, int), Geometry or callable
        Those of a `Lattice`; or any geometry, or a function that makes one for a shape.
    size : int
        The images' side, unless a geometry is given.
    noise : Noise, optional

    Examples
    --------
    >>> image, data = dtomo.suites.SUITES["batenburg/polygons-5-8/256/4"].sample(0)
    >>> image.shape, len(data.values)
    ((256, 256), 4)
    """

    family: Callable[..., Image] | Source
    parameters: tuple[int, ...]
    directions: Views
    size: int = 256
    noise: Noise | None = None

    def __post_init__(self) -> None:
        if not callable(self.family) and not isinstance(self.family, Source):
            raise InputError(f"family must be a function that draws images, not {self.family!r}.")
        if not isinstance(self.parameters, Iterable):
            raise InputError(f"parameters must be a tuple, not {self.parameters!r}.")
        if self.noise is not None and not isinstance(self.noise, Noise):
            raise InputError(
                f"noise must be a Noise, such as Noise(absolute=1), not {self.noise!r}."
            )

    @classmethod
    def from_images(
        cls,
        images: PathLike | Iterable[PathLike | ArrayLike],
        directions: Views,
        noise: Noise | None = None,
    ) -> "Suite":
        """Binary images of any sizes: those in a folder, by their names, or a list of files or
        arrays. The seed is an image's place. The other parameters are those of `Suite`.

        Examples
        --------
        >>> suite = dtomo.suites.Suite.from_images([[[1, 0]], [[1], [0], [1]]], 2)
        >>> suite.sample(1)[1].geometry.shape
        (3, 1)
        """
        from dtomo.suites.pictures import Pictures

        return _tried(cls(Pictures.of(images), (), directions, 0, noise))

    @classmethod
    def from_scan(cls, scan: PathLike | Projections | Sequence[Projections], views: int) -> "Suite":
        """So many views of a real scan, evenly spread. It needs no reference: results are scored by
        the other views, and against `fbp` of all.

        The geometry, the faults and the reference's calibration are found once, from all views.
        Seeds go through the well filled slices of a stack, and then other sets of views.

        Parameters
        ----------
        scan : path, Projections or a sequence of them
            A file, or what `dtomo.load` or `dtomo.load_stack` gives.
        views : int
        """
        from dtomo.suites.real import RealScan

        return _tried(cls(RealScan.of(scan), (), whole(views, "views", 1), 0))

    @cached_property
    def name(self) -> str:
        """The family and its parameters, the size, the views, and any noise. What has no name of
        its own is told apart by a digest."""
        return "/".join(filter(None, [self._kind, self._views, _noise_name(self.noise)]))

    def sample(self, seed: int) -> tuple[Image, Projections]:
        """The true image with that number, and its projections."""
        return case_of(self, seed)[:2]

    @property
    def _kind(self) -> str:
        if isinstance(self.family, Source):
            return self.family.name
        name = getattr(self.family, "__qualname__", "<")
        if "<" in name or "." in name:  # a lambda, a closure, a method or another object
            name = getattr(self.family, "__name__", "family").strip("<>")
            name += "-" + digest(*(self.sample(seed)[0] for seed in range(2)))
        given = isinstance(self.directions, Geometry)
        size = "x".join(map(str, dict.fromkeys(self._shape))) if given else self.size
        return "-".join(map(str, [name, *self.parameters])) + f"/{size}"

    @property
    def _views(self) -> str:
        if isinstance(self.directions, Integral):
            return str(self.directions or "")
        geometry = self.sample(0)[1].geometry
        if isinstance(geometry, Lattice) and geometry.directions in _NAMED_DIRECTIONS:
            return _NAMED_DIRECTIONS[geometry.directions]
        kind = type(geometry).__name__.lower().removesuffix("beam")
        return f"{len(geometry.line_counts)}-{kind}-{digest(geometry)}"

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.directions.shape if isinstance(self.directions, Geometry) else (self.size,) * 2


def case_of(suite: Suite, seed: int) -> Case:
    seed = whole(seed, "seed", 0)
    if seed >= count_of(suite, seed + 1):
        raise InputError(f"There is no seed {seed}: the suite has {count_of(suite, seed)} images.")
    if isinstance(suite.family, Source):
        return suite.family.case(seed, suite.directions, suite.noise)
    rng = as_generator(seed)
    image = suite.family(suite._shape, *suite.parameters, rng=rng)
    geometry = geometry_for(image.shape, suite.directions)
    return Case(image, project(image, geometry, suite.noise, rng))


def count_of(suite: Suite, wanted: int) -> int:
    """As many of the wanted images as it has."""
    most = suite.family.count(suite.directions) if isinstance(suite.family, Source) else None
    return wanted if most is None else min(wanted, most)


def series_of(suite: Suite) -> str:
    """The name that it shares with its like from other numbers of views."""
    return "/".join(filter(None, [suite._kind, _noise_name(suite.noise)]))


def _tried(suite: Suite) -> Suite:
    """So that bad arguments are refused at once."""
    suite.sample(0)
    return suite


def _noise_name(noise: Noise | None) -> str:
    if not noise:
        return ""
    parts = [
        (noise.absolute, f"{noise.absolute:.12g}"),
        (noise.relative, f"{100 * noise.relative:.12g}%"),
    ]
    return "noise-" + "+".join(text for level, text in parts if level)
