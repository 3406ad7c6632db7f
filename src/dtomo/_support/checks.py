"""Turns what users pass into clean values, or into an error that names the fault."""

import math
import numbers
import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.limits import MAX_PIXELS
from dtomo.errors import InputError

Image: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, int]
# Quoted, because naming np.random imports it.
Seed: TypeAlias = "int | tuple[int, ...] | np.random.Generator | np.random.SeedSequence | None"

_PROTOCOLS = "__array__", "__array_interface__", "__dlpack__"


def whole(value: object, name: str, least: int | None = None) -> int:
    """An integer, of at least `least` if that is given."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if least is not None and int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def finite(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not abs(float(value) if isinstance(value, np.floating) else value) < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} must be finite, not {value}.")
    return float(value)


def real(value: object, name: str, *, positive: bool = False) -> float:
    """A finite number that is not negative, and not zero either if `positive`."""
    number = finite(value, name)
    if number < 0 or (positive and number == 0):
        raise InputError(f"{name} must be {'above' if positive else 'at least'} 0, not {value}.")
    return number


def as_time_limit(seconds: float | None) -> float:
    return math.inf if seconds is None or seconds == math.inf else real(seconds, "time_limit")


def as_threads(threads: int | None) -> int:
    """How many to use: no more than there are cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    return cores if threads is None else min(cores, whole(threads, "threads", 1))


def as_shape(shape: Any) -> Shape:
    try:
        height, width = shape
    except (TypeError, ValueError):
        raise InputError(f"A shape is (height, width), not {shape!r}.") from None
    height = whole(height, "The height", 1)
    width = whole(width, "The width", 1)
    if height * width > MAX_PIXELS:
        raise InputError(f"{height}×{width} is too large: the limit is {MAX_PIXELS:,} pixels.")
    return height, width


def as_sides(shape: Any) -> tuple[int, ...]:
    """Of an image or a volume."""
    if not hasattr(shape, "__len__") or len(shape) not in (2, 3):
        raise InputError(f"A shape is (height, width) or (depth, height, width), not {shape!r}.")
    *depth, height, width = shape
    return *(whole(each, "The depth", 1) for each in depth), *as_shape((height, width))


def as_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def first_place(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(mask.argmax(), mask.shape))


def is_foreign(values: object) -> bool:
    """Whether it is an array of another library."""
    if isinstance(values, np.ndarray | np.generic | list | tuple):
        return False
    return isinstance(values, memoryview) or any(hasattr(values, each) for each in _PROTOCOLS)


def native_array(values: Any) -> Any:
    """An array of another library as NumPy's, read once. Anything else comes back as it is."""
    if not is_foreign(values):
        return values
    refusal: Exception | None = None
    if hasattr(values, "__array__") or not hasattr(values, "__dlpack__"):
        try:
            return np.asanyarray(values)
        except ValueError:  # it is ragged, as lattice sums are
            return values
        except (TypeError, RuntimeError) as error:  # as from an array on another device
            refusal = error
    try:
        return np.from_dlpack(values)
    except (AttributeError, BufferError, TypeError, RuntimeError) as error:
        raise InputError(
            f"The {type(values).__name__} cannot be read as a NumPy array: {refusal or error}"
        ) from None


def as_numbers(values: ArrayLike, name: str, ndim: int, *, gaps: bool = False) -> NDArray[Any]:
    """An array of finite real numbers, in its own type. With `gaps`, others become NaN."""
    values = native_array(values)
    masked = hasattr(values, "mask") and np.any(values.mask) and hasattr(values, "filled")
    if masked and not gaps:
        raise InputError(f"{name} has masked values, which cannot be left out. Fill them in.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a {ndim}-D array, but is ragged.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {_kind_of(array)}.")
    if array.ndim != ndim:
        raise InputError(f"{name} must be a {ndim}-D array, not one of shape {array.shape}.")
    if masked or (array.dtype.kind == "f" and not np.isfinite(array).all()):
        if gaps:
            return np.where(np.isfinite(array) & ~getattr(values, "mask", np.False_), array, np.nan)
        place = first_place(~np.isfinite(array))
        raise InputError(f"{name} must be finite, but there is {array[place]} at {list(place)}.")
    return array


def _kind_of(array: NDArray[Any]) -> str:
    """What an array holds in place of numbers, for a message."""
    if array.dtype.kind in "SU":
        return "text"
    if array.dtype != object or not array.size:
        return array.dtype.name
    odd = next((each for each in array.flat if not isinstance(each, numbers.Real)), None)
    kind = type(odd).__name__
    return {"NoneType": "an empty item", "Result": "a Result: pass its .image"}.get(kind, kind)


def as_pixels(values: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> NDArray[Any]:
    """A number for each pixel."""
    if len(claimed := getattr(values, "shape", ())) == 2:
        as_shape(claimed)  # before a mapped file is read
    array = as_numbers(values, name, len(shape) if shape else 2)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}.")
    as_shape(array.shape[-2:])
    return array


def as_image(values: ArrayLike, name: str = "The image", shape: Shape | None = None) -> Image:
    """A contiguous bool image whose bytes are 0 and 1."""
    array = as_pixels(values, name, shape)
    if array.dtype == np.bool_:
        # Pillow, for one, hands out bool arrays whose true bytes are 255.
        raw = array.view(np.uint8)
        return np.ascontiguousarray(array if raw.max() <= 1 else raw != 0)
    image: Image = np.ascontiguousarray(array != 0)
    if (other := image & (array != 1)).any():
        place = first_place(other)
        raise InputError(
            f"{name} must hold only 0 and 1, but there is {array[place]} at {list(place)}. "
            "Apply a threshold first, as in `image > 127`."
        )
    return image


def mean_of_priors(
    priors: ArrayLike, weights: ArrayLike | None, shape: Shape
) -> NDArray[np.float64]:
    """The weighted mean of one image or a sequence of them, each of probabilities."""
    images = native_array(priors)
    if isinstance(images, list | tuple):
        images = [native_array(each) for each in images]
    try:
        single = np.ndim(images[0]) < 2
    except (TypeError, ValueError, LookupError):
        raise InputError("priors must be an image, or a list of at least one image.") from None
    images = [images] if single else images
    shares = np.ones(len(images))
    if weights is not None:
        shares = as_numbers(weights, "prior_weights", 1).astype(float)
        if len(shares) != len(images) or shares.min() < 0 or shares.max() == 0:
            raise InputError(
                f"Give a weight for each of the {len(images)} priors, none negative and not all 0; "
                f"not {shares.tolist()}."
            )
        shares /= shares.max()
    total = np.zeros(shape)
    for index, values in enumerate(images):
        image = as_pixels(values, f"Prior {index}", shape)
        if (outside := (image < 0) | (image > 1)).any():
            place = first_place(outside)
            raise InputError(
                f"Prior {index} must lie between 0 and 1, but has {image[place]} at {list(place)}."
            )
        total += shares[index] * image
    total /= shares.sum()
    return total


def as_generator(rng: Seed) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0, a NumPy Generator or None, not {rng!r}."
        ) from None
