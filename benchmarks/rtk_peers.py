"""RTK's projector, Feldkamp and iterative methods, for a cone with no tilt and no offsets.

The projectors also take a `VectorBeam` of square cells."""

from typing import Any

import itk
import numpy as np
from itk import RTK
from numpy.typing import NDArray

import dtomo

IMAGE = itk.Image[itk.F, 3]


class Peers:
    """Its volumes have so many more slices at each end, for an object that goes on."""

    def __init__(self, beam: Any, more: int = 0) -> None:
        self.beam, self.more = beam, more
        self.geometry = RTK.ThreeDCircularProjectionGeometry.New()
        if isinstance(beam, dtomo.ConeBeam):
            self.spacing, source = beam.detector_spacing, beam.source_distance
            for angle in beam.angles:
                self.geometry.AddProjection(source, source + beam.detector_distance, angle)
            return
        self.spacing = float(np.linalg.norm(beam.vectors[0][6:9]))
        for source, middle, *steps in np.reshape(beam.vectors, (-1, 4, 3))[..., [0, 2, 1]]:
            points = (itk.Point[itk.D, 3](each.tolist()) for each in (source, middle))
            axes = (itk.Vector[itk.D, 3]((each / self.spacing).tolist()) for each in steps)
            assert self.geometry.AddProjection(*points, *axes)

    def forward(self, volume: NDArray) -> NDArray:
        beam, method = self.beam, RTK.JosephForwardProjectionImageFilter[IMAGE, IMAGE].New()
        blank = np.zeros((len(beam.line_counts), beam.detector_rows, beam.detector_count))
        method.SetInput(0, _image(blank, self.spacing))
        method.SetInput(1, _image(volume.swapaxes(0, 1), beam.pixel_size))
        method.SetGeometry(self.geometry)
        method.Update()
        return itk.array_from_image(method.GetOutput())

    def back(self, sums: NDArray) -> NDArray:
        """By interpolation at each voxel, which is its fastest way, and not the adjoint."""
        method, (depth, height, width) = (
            RTK.BackProjectionImageFilter[IMAGE, IMAGE].New(),
            self.beam.shape,
        )
        method.SetInput(
            0, _image(np.zeros((height, depth, width), np.float32), self.beam.pixel_size)
        )
        method.SetInput(1, _image(sums, self.spacing))
        method.SetGeometry(self.geometry)
        method.Update()
        return itk.array_from_image(method.GetOutput())

    def feldkamp(self, paths: NDArray) -> NDArray:
        method = RTK.FDKConeBeamReconstructionFilter[IMAGE].New()
        method.GetRampFilter().SetHannCutFrequency(0.5)
        method.GetRampFilter().SetHannCutFrequencyY(0.5)
        return self._run(method, paths)

    def sart(self, paths: NDArray, iterations: int) -> NDArray:
        method = RTK.SARTConeBeamReconstructionFilter[IMAGE, IMAGE].New()
        method.SetNumberOfIterations(iterations)
        method.SetLambda(0.8)
        method.SetEnforcePositivity(True)
        return self._run(method, paths)

    def total_variation(self, paths: NDArray, rounds: int, alpha: float, beta: float) -> NDArray:
        method = RTK.ADMMTotalVariationConeBeamReconstructionFilter[IMAGE].New()
        method.SetAL_iterations(rounds)
        method.SetCG_iterations(4)
        method.SetAlpha(alpha)
        method.SetBeta(beta)
        return self._run(method, paths)

    def _run(self, method: Any, paths: NDArray) -> NDArray:
        depth, height, width = self.beam.shape
        blank = _image(np.zeros((height, depth + 2 * self.more, width)), self.beam.pixel_size)
        # A method may release its inputs, and then needs a source to ask again.
        images = blank, _image(paths, self.spacing)
        sources = [itk.CastImageFilter[IMAGE, IMAGE].New(Input=i, InPlace=False) for i in images]
        for place, source in enumerate(sources):
            method.SetInput(place, source.GetOutput())
        method.SetGeometry(self.geometry)
        method.UpdateLargestPossibleRegion()
        return itk.array_from_image(method.GetOutput()).swapaxes(0, 1)[self.more :][:depth]


def _image(values: NDArray, spacing: float) -> Any:
    """About the origin."""
    image = itk.image_from_array(np.ascontiguousarray(values, np.float32))
    image.SetSpacing([spacing] * 3)
    image.SetOrigin([-(side - 1) / 2 * spacing for side in values.shape[::-1]])
    return image
