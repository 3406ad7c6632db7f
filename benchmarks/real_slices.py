"""Slices of measured scans, corrected and aligned, each with a reference from all of its views.

DTOMO_SCANS names a folder with `sinograms/` (Helsinki's), `scanners/` (the tooth, the needle) and
`slices/` (an .npz for each, with `sinogram`, `angles`, `reference` and `views_6`, `_10` and `_20`).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.filters import threshold_multiotsu

import dtomo
from dtomo.io.scanners.choices import chosen_views

TOOTH_CENTRE = 296.2
DISCS = "ta", "tb", "tc"
NAMES = "wire", "catalyst", "cylinder", "tooth", "nanotube", *DISCS


@dataclass(frozen=True)
class Slice:
    name: str
    data: dtomo.Projections
    labels: NDArray[np.uint8]

    def views(self, count: int) -> dtomo.Projections:
        """Those that `--views` takes."""
        angles = self.data.geometry.angles
        return self.data.select(chosen_views(count, len(angles), angles))


def sparse(folder: Path, name: str, views: int) -> tuple[NDArray[np.uint8], dtomo.Projections]:
    """The reference and so many views, with the centre given."""
    if name in DISCS:
        stem = folder / f"sinograms/htc2022_{name}_full"
        truth = dtomo.load_image(f"{stem}_recon_fbp_seg.png")
        return truth.astype(np.uint8), dtomo.load(f"{stem}.mat", views=views)
    with np.load(folder / f"slices/{name}.npz") as file:
        used, cells = file[f"views_{views}"], file["sinogram"].shape[1]
        beam = dtomo.ParallelBeam((cells,) * 2, file["angles"][used], cells, centre=(cells - 1) / 2)
        return file["reference"].astype(np.uint8), dtomo.Projections(beam, file["sinogram"][used])


def in_frame(image: NDArray, shape: tuple[int, ...]) -> NDArray:
    """The middle of an image that dtomo has enlarged, for an object past the detector."""
    top, left = np.subtract(image.shape, shape) // 2
    return image[top : top + shape[0], left : left + shape[1]]


def otsu_labels(grey: NDArray[np.floating], materials: int) -> NDArray[np.uint8]:
    return np.digitize(grey, threshold_multiotsu(grey, materials + 1)).astype(np.uint8)


def filtered_back_projection(data: dtomo.Projections) -> NDArray[np.float32]:
    """For a parallel beam, with a Hann window. What not every view sees is air."""
    beam, size = data.geometry, 4 * data.geometry.detector_count
    frequencies = np.fft.rfftfreq(size)
    ramp = frequencies * np.cos(np.pi * frequencies) ** 2
    filtered = np.fft.irfft(np.fft.rfft(data.values, size) * ramp)[:, : beam.detector_count]
    seen = beam.back(np.ones_like(filtered)) > 0.99 * len(filtered)
    return np.maximum(beam.back(filtered), 0) * seen


def _parallel(
    name: str, sinogram: NDArray, angles: NDArray, centre: float, materials: int
) -> Slice:
    cells = sinogram.shape[1]
    data = dtomo.Projections(
        dtomo.ParallelBeam((cells, cells), angles, cells, centre=centre), sinogram
    )
    return Slice(name, data, otsu_labels(filtered_back_projection(data), materials))


def tooth(folder: Path, binning: int = 2, row: int = 0) -> Slice:
    import h5py

    with h5py.File(folder / "scanners/tooth.h5") as file:
        scan = file["exchange"]
        dark, flat = (scan[name][:, row].mean(axis=0) for name in ("data_dark", "data_white"))
        sinogram, angles = -np.log((scan["data"][:, row] - dark) / (flat - dark)), scan["theta"][:]
    sinogram = sinogram.reshape(len(angles), -1, binning).mean(axis=2)
    centre = (TOOTH_CENTRE + 0.5) / binning - 0.5
    return _parallel(f"tooth {sinogram.shape[1]}²", sinogram, angles, centre, 2)


def needle(folder: Path, column: int = 128) -> Slice:
    return needles(folder, range(column, column + 1))[0]


def needles(folder: Path, columns: range) -> list[Slice]:
    """Each view is shifted so that the needle's tip and each slice's centre of mass stand still."""
    angles = np.loadtxt(folder / "scanners/HAADF.rawtlt")
    header = np.fromfile(path := folder / "scanners/HAADF.mrc", "<i4", 24)
    views = np.fromfile(path, "<i2", offset=1024 + header[23]).reshape(header[2::-1]).astype(float)
    views -= np.median(views[:, :8], axis=(1, 2), keepdims=True)
    profiles, places = views.sum(axis=1), np.arange(views.shape[1])

    def centred(line: NDArray) -> NDArray:
        mass = np.where(line > 0.05 * line.max(), line, 0)
        return ndimage.shift(line, places.mean() - mass @ places / mass.sum(), order=1)

    stack = []
    for view, profile in zip(views, profiles, strict=True):
        shifts = np.arange(-30, 30, 0.25)
        errors = [
            np.std((ndimage.shift(profile, s, order=1) - profiles[len(views) // 2])[40:-40])
            for s in shifts
        ]
        lines = ndimage.shift(view, (0, shifts[np.argmin(errors)]), order=1).T[columns]
        stack.append(list(map(centred, lines)))
    sinograms = np.swapaxes(stack, 0, 1)
    return [_parallel("needle", each, angles, places.mean(), 1) for each in sinograms]


def helsinki(folder: Path) -> Iterator[Slice]:
    for path in sorted(folder.glob("sinograms/*.mat"), key=lambda each: "limited" in each.name):
        name = path.stem.split("_")[1]
        truth = dtomo.load_image(next(path.parent.glob(f"*_{name}_*seg.png")))
        yield Slice(name, dtomo.load(path), truth.astype(np.uint8))
