"""The images that a prior is learnt from, and those that are kept back to judge it."""

import inspect
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dtomo._support.checks import Image, Shape, as_image, native_array
from dtomo._support.files import is_path
from dtomo.errors import InputError, located
from dtomo.io.images import load_image, pictures_in
from dtomo.io.volumes import is_volume, read_slices

_KEPT_SHARE, _MOST_KEPT = 0.2, 8
_FIRST_MADE, _MOST_MADE = 4, 4096  # by a function: before training begins, and held at a time
_MOST_BYTES = 2**28  # of those, with eight pixels in a byte
_MAKING_SHARE = 0.1  # of the time: beyond it, examples that were made before are used again
_MOST_TAKEN = 10_000  # from a stream, which may have no end


class Examples:
    """With `symmetric`, each is drawn in any of its eight rotations and flips."""

    def __init__(
        self, given: Any, shape: Shape, symmetric: bool, rng: "np.random.Generator"
    ) -> None:
        self._symmetric = symmetric
        self._start = time.perf_counter()
        self._making = 0.0
        self._make = _maker(given, shape) if callable(given) else None
        if self._make is None:
            images = _listed(given)
            images = [images[place] for place in rng.permutation(len(images))]
        else:
            images = [self._make(rng) for _ in range(_MOST_KEPT + _FIRST_MADE)]
        images = [each for each in images if each.any() and not each.all()]
        if len(images) < 2:
            raise InputError(
                "At least two examples must have both matter and air, since some are kept back to "
                f"judge the prior; there are {len(images)}. One large image can be cut into parts."
            )
        kept = len(images) - _FIRST_MADE if self._make else round(_KEPT_SHARE * len(images))
        kept = min(max(kept, 1), _MOST_KEPT)
        self.kept_back = images[:kept]
        self._packed = [*map(_Packed, images[kept:])]

    def draw(self, rng: "np.random.Generator") -> Image:
        """One that is not kept back."""
        start = time.perf_counter()
        if self._make is not None and self._making < _MAKING_SHARE * (start - self._start):
            image = self._make(rng)
            self._packed.append(_Packed(image))
            room = min(_MOST_MADE, max(8 * _MOST_BYTES // image.size, 1))
            del self._packed[:-room]
            self._making += time.perf_counter() - start
        else:
            image = self._packed[rng.integers(len(self._packed))].image()
        if self._symmetric:
            image = np.rot90(image, int(rng.integers(4)))[:: rng.choice([-1, 1])]
        return image


class _Packed:
    def __init__(self, image: Image) -> None:
        self._bits = np.packbits(image, axis=1)
        self._width = image.shape[1]

    def image(self) -> Image:
        return np.unpackbits(self._bits, axis=1, count=self._width).view(bool)


def _maker(function: Callable[..., Any], shape: Shape) -> Callable[["np.random.Generator"], Image]:
    """Its parameters say what it is called with."""
    parameters = [
        each
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and (each.default is each.empty or each.name in ("rng", "seed"))
    ]
    roles = [each.name for each in parameters]
    unnamed = [name for name in roles if name not in ("shape", "rng", "seed")]
    missing = [] if {"rng", "seed"} & {*roles} else ["rng"]
    if "shape" not in roles:
        missing.append("shape")
    if len(unnamed) > min(len(missing), 1):
        raise InputError(
            "A function that makes examples may take shape, and rng or seed. This one also needs "
            f"{', '.join(unnamed)}: give those with functools.partial or a lambda."
        )
    roles = [missing[0] if name in unnamed else name for name in roles]

    def make(rng: "np.random.Generator") -> Image:
        values = {"shape": shape, "rng": rng, "seed": int(rng.integers(2**32))}
        pairs = [(each, values[role]) for each, role in zip(parameters, roles, strict=True)]
        placed = [value for each, value in pairs if each.kind is each.POSITIONAL_ONLY]
        named = {each.name: value for each, value in pairs if each.kind is not each.POSITIONAL_ONLY}
        return as_image(function(*placed, **named), "The function's example").copy()

    return make


def _listed(given: Any) -> list[Image]:
    given = native_array(given)
    if is_path(given) or getattr(given, "ndim", None) == 2:
        given = [given]
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        raise InputError(f"examples must be images, files, a folder or a function, not {given!r}.")
    images: list[Image] = []
    most = _MOST_TAKEN if isinstance(given, Iterator) else None
    for place, each in enumerate(islice(given, most)):
        if is_path(each):
            images += _read(Path(each))
        else:
            with located(f"Example {place}"):
                images.append(as_image(each, "It").copy())
    return images


def _read(path: Path) -> list[Image]:
    """Each slice of a volume is an example."""
    if not path.is_dir():
        return [*read_slices(path, None, False)] if is_volume(path) else [load_image(path)]
    if not (pictures := pictures_in(path)):
        raise InputError(f"There are no images in {path}.")
    return [image for each in pictures for image in _read(each)]
