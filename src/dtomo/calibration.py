"""How a scanner's readings depend on the path through the material."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import finite, real
from dtomo.errors import InputError

__all__ = ["Calibration"]

# Past the point where hardening has cut the curve's slope to this share, it goes on straight.
_LEAST_SLOPE = 0.2


@dataclass(frozen=True)
class Calibration:
    """A ray with the path `L` in the material reads ``offset + attenuation*L - hardening*L**2``.

    `L` is in the unit of the geometry's `pixel_size`. `reconstruct` estimates what is None.

    Parameters
    ----------
    attenuation : float, optional
    hardening : float, optional
        0 for a beam of one energy.
    offset : float, optional
        The reading in air.

    Examples
    --------
    >>> dtomo.Calibration(attenuation=0.5, hardening=0, offset=1).paths([1, 2, 4]).tolist()
    [0.0, 2.0, 6.0]
    """

    attenuation: float | None = None
    hardening: float | None = None
    offset: float | None = None

    def __post_init__(self) -> None:
        if self.attenuation is not None:
            vars(self)["attenuation"] = real(self.attenuation, "The attenuation", positive=True)
        if self.hardening is not None:
            vars(self)["hardening"] = real(self.hardening, "The hardening")
        if self.offset is not None:
            vars(self)["offset"] = finite(self.offset, "The offset")

    def readings(self, paths: ArrayLike) -> NDArray[np.float64]:
        """What rays with these paths read."""
        attenuation, hardening, offset = numbers(self)
        lengths = np.asarray(paths, np.float64)
        bent = np.minimum(lengths, (1 - _LEAST_SLOPE) * attenuation / max(2 * hardening, 1e-300))
        return offset + attenuation * lengths - hardening * bent * (2 * lengths - bent)

    def paths(self, readings: ArrayLike) -> NDArray[np.float64]:
        """The inverse of `readings`: a sinogram corrected to path lengths."""
        attenuation, hardening, offset = numbers(self)
        values = np.asarray(readings, np.float64)
        rates = slopes(self, values)
        straight = rates <= _LEAST_SLOPE * attenuation
        paths = 2 * (values - offset) / (attenuation + rates)
        if straight.any():
            knee = (1 - _LEAST_SLOPE) * attenuation / (2 * hardening)
            paths = np.where(straight, knee + (values - self.readings(knee)) / rates, paths)
        return paths


def slopes(calibration: Calibration, readings: NDArray[Any]) -> NDArray[np.float64]:
    """How fast such readings grow with the path."""
    attenuation, hardening, offset = numbers(calibration)
    squares = np.maximum(attenuation**2 - 4 * hardening * (readings - offset), 0)
    return np.asarray(np.maximum(np.sqrt(squares), _LEAST_SLOPE * attenuation))


def numbers(calibration: Calibration) -> tuple[float, float, float]:
    if (
        calibration.attenuation is None
        or calibration.hardening is None
        or calibration.offset is None
    ):
        raise InputError(f"{calibration} is not complete. A result's calibration is.")
    return calibration.attenuation, calibration.hardening, calibration.offset


IDEAL = Calibration(1, 0, 0)  # the readings are the paths


def as_calibration(given: object) -> Calibration | None:
    if given is not None and not isinstance(given, Calibration):
        raise InputError(f"calibration must be a Calibration or None, not {given!r}.")
    return given
