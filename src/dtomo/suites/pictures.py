"""A user's images as a suite."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dtomo._support.checks import Image, as_image
from dtomo._support.files import PathLike, is_path
from dtomo.errors import InputError
from dtomo.io.images import load_image, pictures_in
from dtomo.noise import Noise
from dtomo.projections import project
from dtomo.suites.cases import Case, Source, Views, digest, geometry_for


@dataclass(frozen=True)
class Pictures(Source):
    title: str
    images: tuple[Path | Image, ...] = field(compare=False, repr=False)

    @classmethod
    def of(cls, given: PathLike | Iterable[PathLike | ArrayLike]) -> "Pictures":
        title = "images"
        listed = given
        if is_path(given):
            folder = Path(given)
            title = folder.resolve().stem
            listed = pictures_in(folder) if folder.is_dir() else [given]
        if not isinstance(listed, Iterable):
            raise InputError(f"Give a folder, or a list of files or arrays, not {given!r}.")
        images = tuple(
            Path(each).resolve() if is_path(each) else as_image(each).copy()  # type: ignore[arg-type]
            for each in listed
        )
        if not images:
            raise InputError(f"There are no images in {given}.")
        digests = [int(digest(_read(each)), 16) for each in images]
        return cls(f"{title}-{digest(digests)}", images)

    @property
    def name(self) -> str:
        return self.title

    def count(self, views: Views) -> int:
        return len(self.images)

    def case(self, seed: int, views: Views, noise: Noise | None) -> Case:
        image = _read(self.images[seed])
        return Case(image, project(image, geometry_for(image.shape, views), noise, seed))


def _read(image: Path | Image) -> Image:
    return load_image(image) if isinstance(image, Path) else np.array(image)
