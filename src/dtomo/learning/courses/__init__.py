"""Simulated problems, on which a network practises."""

from collections.abc import Sequence

from dtomo._support.checks import Image
from dtomo._support.network import Network
from dtomo.errors import InputError
from dtomo.geometry import Geometry, Lattice
from dtomo.geometry.base import rays_of
from dtomo.learning.courses.base import LEAST_VIEWS, Course
from dtomo.learning.courses.beam import BeamCourse, scale_for
from dtomo.learning.courses.lattice import LatticeCourse
from dtomo.noise import Noise
from dtomo.prior import Kind


def course_for(
    geometry: Geometry, noise: Noise, images: Sequence[Image], start: Network | None
) -> Course:
    """Without a network to `start` from, the images decide a beam's scale."""
    if isinstance(geometry, Lattice):
        return LatticeCourse(geometry, noise)
    return BeamCourse(geometry, noise, start.scale if start else scale_for(images, geometry.shape))


def kind_of(geometry: Geometry) -> Kind:
    rays = rays_of(geometry).scanned
    if len(geometry.line_counts) < LEAST_VIEWS:
        raise InputError(f"A prior is learnt for at least {LEAST_VIEWS} views, and there is 1.")
    if len(geometry.shape) == 2 and isinstance(geometry, Lattice):
        return "lattice"
    if len(geometry.shape) == 2 and rays is not None and rays.ordered:
        return "beam"
    raise InputError(
        "A prior is learnt for a Lattice or a beam in two dimensions, and serves a stack slice by "
        f"slice. This is a {type(geometry).__name__} of the shape {geometry.shape}."
    )
