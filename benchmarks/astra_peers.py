"""SIRT and DART on ASTRA's CPU projector. ASTRA's own DART is for MATLAB only."""

from typing import Any

import astra
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import dtomo

# First iterations, rounds, iterations in each, the share of pixels let loose, and the blur.
DARTS = {"short DART": (50, 20, 5, 0.1, 2.0), "long DART": (100, 40, 10, 0.01, 1.5)}


class Peers:
    """For a sinogram of path lengths. Of the projectors, "line" is the fastest."""

    def __init__(self, beam: Any, paths: NDArray[np.float64], projector: str = "line") -> None:
        unit, fan = beam.pixel_size, isinstance(beam, dtomo.FanBeam)
        detector = beam.detector_spacing / unit, beam.detector_count, np.radians(beam.angles)
        distances = (beam.source_distance / unit, beam.detector_distance / unit) if fan else ()
        scanner = astra.create_proj_geom("fanflat" if fan else "parallel", *detector, *distances)
        volume = astra.create_vol_geom(*beam.shape)
        self._paths, self._shape = (paths / unit).astype(np.float32), beam.shape
        self._projector = astra.create_projector(projector + "_fanflat" * fan, scanner, volume)
        self._sinogram = astra.data2d.create("-sino", scanner)
        self._image, self._mask = (astra.data2d.create("-vol", volume) for _ in range(2))

    def sirt(self, iterations: int, start: Any = 0, free: Any = None) -> NDArray[np.float32]:
        """Clipped to [0, 1]. Changes only the `free` pixels."""
        config = astra.astra_dict("SIRT")
        config |= {"ProjectorId": self._projector, "ProjectionDataId": self._sinogram}
        config |= {"ReconstructionDataId": self._image}
        config["option"] = {"MinConstraint": 0, "MaxConstraint": 1}
        fixed, rest = np.float32(0), self._paths
        if free is not None:
            fixed = np.where(free, np.float32(0), start)
            handle, shadow = astra.create_sino(fixed, self._projector)
            astra.data2d.delete(handle)
            rest = rest - shadow
            astra.data2d.store(self._mask, free.astype(np.float32))
            config["option"]["ReconstructionMaskId"] = self._mask
        astra.data2d.store(self._sinogram, rest)
        astra.data2d.store(self._image, np.zeros(self._shape, np.float32) + start - fixed)
        algorithm = astra.algorithm.create(config)
        astra.algorithm.run(algorithm, iterations)
        astra.algorithm.delete(algorithm)
        return astra.data2d.get(self._image) + fixed

    def dart(self, first: int, rounds: int, each: int, loose: float, blur: float) -> NDArray[Any]:
        """Batenburg and Sijbers's: fixes all but the boundary and a `loose` share of the pixels."""
        rng, image = np.random.default_rng(0), self.sirt(first)
        for _ in range(rounds):
            labels = image > 0.5
            boundary = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
            free = boundary | (rng.random(self._shape) < loose)
            image = self.sirt(each, np.where(free, image, labels).astype(np.float32), free)
            smooth = ndimage.gaussian_filter(image, blur)
            image = np.where(free, smooth, image)
        return image > 0.5
