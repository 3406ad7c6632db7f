"""Pictures of a result. They need Matplotlib, which the extra ``plot`` installs.

Each function draws on the given axes, or on new ones from pyplot, and returns them.
"""

import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.materials import Labels, as_labels, lattice_levels, mixed
from dtomo.errors import InputError
from dtomo.geometry.beams import Beam
from dtomo.geometry.directional import Directional
from dtomo.projections import Projections, differences_of, from_readings, require_projections
from dtomo.result import Result
from dtomo.volume.result import VolumeResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["confidence", "convergence", "differences", "image", "misfit", "summary"]

_EXTRA, _MISSING, _OTHER, _LINE = "#d55e00", "#0072b2", "#009e73", "#333333"
_CUT_SAMPLES = 64  # a side
_MOST_PIXELS = 600  # a side. Larger images are reduced so that no single pixel of note vanishes.


def image(result: Result | ArrayLike, ax: "Axes | None" = None) -> "Axes":
    """The image, with the object in white. Lighter materials are grey, by their attenuation.

    Where the runs of a check came to something else, it is tinted."""
    pixels = _pixels(result)
    ax = _picture(ax, _shares(result), np.mean, cmap="gray", vmin=0, vmax=1)
    if isinstance(result, Result) and np.any(doubtful := result.details.get("doubtful", False)):
        from matplotlib.colors import ListedColormap

        _picture(ax, doubtful, np.max, cmap=ListedColormap(["none", f"{_EXTRA}b0"]), vmin=0, vmax=1)
        ax.set_xlabel("in orange: doubtful")
    materials = f", {pixels.max()} materials" if pixels.max() > 1 else ""
    size = f"{pixels.shape[0]}×{pixels.shape[1]}"
    ax.set_title(f"{size}, {np.count_nonzero(pixels):,} pixels set{materials}")
    return ax


def differences(
    result: Result | ArrayLike, reference: ArrayLike, ax: "Axes | None" = None
) -> "Axes":
    """The pixels that a reference lacks, those that only it has, and those of another material."""
    pixels = _pixels(result)
    truth = as_labels(reference, "The reference", pixels.shape)
    kinds = np.array([0, 2, 3, 1], np.uint8)[2 * (pixels > 0) + (truth > 0)]
    kinds[(kinds == 1) & (pixels != truth) & (truth.max() > 1)] = 4
    require_matplotlib()
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    colours = ListedColormap(["white", "#d0d0d0", _MISSING, _EXTRA, _OTHER])
    ax = _picture(ax, kinds, np.max, cmap=colours, vmin=0, vmax=4)
    missing, extra, other = (np.count_nonzero(kinds == kind) for kind in (2, 3, 4))
    keys = [
        Patch(color=_EXTRA, label=f"{extra:,} extra"),
        Patch(color=_MISSING, label=f"{missing:,} missing"),
        *([Patch(color=_OTHER, label=f"{other:,} of another material")] if other else []),
    ]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=2, frameon=False)
    ax.set_title("Differences from the reference")
    return ax


def confidence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """How firmly each pixel's value is held. Doubtful pixels are dark."""
    if _checked(result).confidence is None:
        raise InputError(f"Method {result.method!r} gives no confidence.")
    ax = _picture(ax, np.asarray(result.confidence), np.min, cmap="magma", vmin=0.5, vmax=1)
    ax.figure.colorbar(ax.images[-1], cax=ax.inset_axes((1.03, 0, 0.04, 1)), extend="min")
    ax.set_title("Confidence")
    return ax


def misfit(result: Result | ArrayLike, data: Projections, ax: "Axes | None" = None) -> "Axes":
    """For each view, the sum of the absolute differences from the data."""
    require_projections(data)
    if isinstance(result, Result) and result.geometry and "readings" in result.details:
        used = from_readings(result.geometry, result.details["readings"])
        same = getattr(data.geometry, "angles", None) == getattr(used.geometry, "angles", None)
        data = used if same else data  # as they were corrected
    geometry = data.geometry
    pixels = as_labels(_pixels(result), "The image", geometry.shape)
    levels = lattice_levels(int(pixels.max()))
    calibration = None
    if isinstance(result, Result):
        levels = tuple(result.levels[1:])
        calibration = result.calibration
    totals = [np.abs(view).sum() for view in differences_of(data, pixels, levels, calibration)]
    ax = _axes(ax)
    if isinstance(geometry, Beam):
        ax.plot(geometry.angles, totals, "o", color=_LINE, markersize=4)
        ax.set_xlabel("angle (degrees)")
    else:
        ax.bar(range(len(totals)), totals, color=_LINE)
        ax.set_xlabel("view")
        if isinstance(geometry, Directional) and len(totals) <= 16:
            names = [f"{dx},{dy}" for dx, dy in geometry.directions]
            ax.set_xticks(range(len(totals)), names, rotation=90 * (len(totals) > 8))
            ax.set_xlabel("direction")
    ax.set_ylim(0, 1.1 * max(totals) or 1)
    if not any(totals):
        ax.text(0.5, 0.5, "every sum is met", ha="center", transform=ax.transAxes)
    ax.set_title("Misfit by view")
    return ax


def convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The residual of each image in the history, and the least so far."""
    seconds = [step.seconds for step in _checked(result).history]
    residuals = [step.residual for step in result.history]
    ax = _axes(ax)
    ax.plot(seconds, residuals, "o", color=_LINE, markersize=4, clip_on=False)
    ax.step(seconds, np.minimum.accumulate(residuals), where="post", color=_MISSING)
    if max(residuals) > 100 * max(min(residuals), 1):
        ax.set_yscale("symlog")
    ax.set_ylim(0, 1.2 * max(residuals) or 1)
    ax.set_xlim(0, 1.05 * result.seconds)
    ax.locator_params(axis="x", nbins=5)
    ax.set(title="Convergence", xlabel="seconds", ylabel="residual")
    return ax


def summary(
    result: Result | VolumeResult,
    data: Projections | None = None,
    reference: ArrayLike | None = None,
    *,
    figure: "Figure | None" = None,
) -> "Figure":
    """All the pictures that these allow, on the given figure or on a new one from pyplot.

    Of a volume, it draws three cuts."""
    if isinstance(result, VolumeResult):
        return _cuts(result, figure or _pyplot().figure())
    panels: list[Callable[..., object]] = [partial(image, _checked(result))]
    if result.grey is not None:
        panels.append(partial(_grey, result.grey))
    if reference is not None:
        panels.append(partial(differences, result, reference))
    if result.confidence is not None:
        panels.append(partial(confidence, result))
    pictures = len(panels)
    panels += [] if data is None else [partial(misfit, result, data)]
    panels.append(partial(convergence, result))
    figure = figure or _pyplot().figure()
    figure.set_size_inches(4.2 * max(pictures, 2), 7.8)
    figure.set_layout_engine("constrained")
    above, below = figure.subfigures(2, height_ratios=(3, 2), squeeze=False)[:, 0]
    for part, own in [(above, panels[:pictures]), (below, panels[pictures:])]:
        for draw, ax in zip(own, part.subplots(1, len(own), squeeze=False)[0], strict=True):
            draw(ax=ax)
    ending = f"{result.method}: {result.stop_reason} after {result.seconds:.3g} s"
    figure.suptitle(", ".join(filter(None, [ending, result.verdict])))
    return figure


def _cuts(result: VolumeResult, figure: "Figure") -> "Figure":
    """Through the middle of the matter."""
    labels = result.labels
    shares = result.levels[1:] / result.levels[-1]
    step = math.ceil(max(labels.shape) / _CUT_SAMPLES)
    filled = np.nonzero(labels[::step, ::step, ::step])
    figure.set_size_inches(12.6, 4.8)
    figure.set_layout_engine("constrained")
    for axis, ax in enumerate(figure.subplots(1, 3, squeeze=False)[0]):
        at = step * int(np.median(filled[axis])) if filled[0].size else labels.shape[axis] // 2
        cut = mixed(np.array(np.moveaxis(labels, axis, 0)[at]), shares)
        _picture(ax, cut, np.mean, cmap="gray", vmin=0, vmax=1)
        ax.set_title(f"{('slice', 'row', 'column')[axis]} {at}")
    size = "×".join(map(str, labels.shape))
    figure.suptitle(", ".join(filter(None, [size, result.verdict])))
    return figure


def _grey(values: NDArray[Any], ax: "Axes") -> None:
    _picture(ax, values, np.mean, cmap="gray", vmin=0).set_title("Attenuation")


def _checked(result: Result) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"Give the Result of reconstruct, not {type(result).__name__}.")
    return result


def _pixels(result: Result | ArrayLike) -> Labels:
    if isinstance(result, Result):
        return result.labels if len(result.levels) > 2 else result.image
    return as_labels(result, "The image")


def _shares(result: Result | ArrayLike) -> NDArray[Any]:
    labels = _pixels(result)
    levels = result.levels if isinstance(result, Result) else np.arange(max(labels.max(), 1) + 1)
    return mixed(labels, levels[1:] / levels[-1])


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise ModuleNotFoundError("Plots need Matplotlib: install dtomo's extra 'plot'.")


def _pyplot() -> Any:
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot


def _axes(ax: "Axes | None") -> "Axes":
    return ax or _pyplot().subplots(layout="constrained")[1]


def _picture(ax: "Axes | None", values: NDArray[Any], merge: Any, **style: Any) -> "Axes":
    height, width = values.shape
    if (block := math.ceil(max(height, width) / _MOST_PIXELS)) > 1:
        values = np.pad(values, [(0, -side % block) for side in values.shape], mode="edge")
        values = merge(values.reshape(len(values) // block, block, -1, block), axis=(1, 3))
    extent = (-0.5, block * values.shape[1] - 0.5, block * len(values) - 0.5, -0.5)
    ax = _axes(ax)
    ax.imshow(values, extent=extent, interpolation="nearest", **style)
    ax.locator_params(integer=True)
    return ax
