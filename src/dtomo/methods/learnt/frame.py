"""The grid on which a network sees a scan."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.geometry.beam_rays import BeamRays
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Field
from dtomo.grey.resizing import binned_image
from dtomo.scans.grids import Grid, on_grid
from dtomo.scans.scan import Scan

_MARGIN = 2  # pixels of air around the matter


@dataclass(frozen=True)
class Frame:
    """It has the prior's pixels, and covers only where matter may be. A short arc is turned to lie
    about the angle 0, so that its streaks lie as they did in training."""

    scan: Scan  # on this grid
    source: ScanRays
    scale: int
    turn: float  # degrees

    @staticmethod
    def of(scan: Scan, allowed: Image, scale: int) -> "Frame":
        """Some pixel must be `allowed` to hold matter."""
        small = on_grid(scan, Grid.of(scan.rays).scaled(scale))
        turn = _heading(scan)
        rays = small.rays
        places = np.argwhere(binned_image(allowed, scale) > 0) - rays.axis
        turned = places @ _rotation(turn).T + rays.axis
        first = np.floor(turned.min(axis=0).round(6)) - _MARGIN
        last = np.ceil(turned.max(axis=0).round(6)) + _MARGIN
        shape = tuple(int(side) for side in last - first + 1)
        rays = rays.rescaled(shape, tuple((rays.axis - first).tolist()), 1, 1)
        if turn:
            rays = replace(rays, angles=tuple(angle - turn for angle in rays.angles))
        return Frame(replace(small, rays=rays), scan.rays, scale, turn)

    def entered(self, image: NDArray[np.generic]) -> Field:
        """The means of an image of the source's grid."""
        axis = (np.array(self.source.axis) + 0.5) / self.scale - 0.5
        rays = self.scan.rays
        return _resampled(binned_image(image, self.scale), axis, _rotation(-self.turn), rays)

    def left(self, image: Field) -> Field:
        """Back on the source's grid."""
        steps = _rotation(self.turn) / self.scale
        return _resampled(image, np.array(self.scan.rays.axis), steps, self.source)


def _heading(scan: Scan) -> float:
    """The middle of a short arc, or else 0."""
    if not (isinstance(scan.rays, BeamRays) and scan.rays.short_arc):
        return 0
    turns = np.radians(scan.rays.angles)[scan.lit]
    middle = np.angle(np.exp(2j * turns).sum()) / 2
    # Of the two opposite directions, that of the source.
    return math.degrees(middle) + 180 * bool(np.cos(turns - middle).sum() < 0)


def _rotation(degrees: float) -> NDArray[np.float64]:
    """Takes a (row, column) to where it lies once that is taken off the views' angles."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])


def _resampled(
    image: Field, axis: NDArray[np.float64], steps: NDArray[np.float64], target: ScanRays
) -> Field:
    """The `steps` lead from a place about the target's axis to one about the image's."""
    from scipy import ndimage

    offset = axis - steps @ target.axis
    return np.asarray(
        ndimage.affine_transform(image, steps, offset, target.shape, order=1, mode="grid-constant")
    )
