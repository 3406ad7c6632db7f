"""dtomo reconstruct, for one image"""

from pathlib import Path
from typing import Any

import dtomo
from dtomo._support.files import check_destination, writing
from dtomo._support.materials import as_labels
from dtomo.cli import outputs
from dtomo.cli.messages import INTERRUPTED, warn
from dtomo.cli.progress import progress_bar
from dtomo.io import images
from dtomo.io.request import Loaded
from dtomo.io.values import load_labels
from dtomo.projections import fixed_in_shape

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def write_image(
    loaded: Loaded, output: Path, plot: Path | None, reference: Path | None, **options: Any
) -> dtomo.Result:
    """Ctrl-C still writes the best image."""
    data = loaded.first
    truth = None
    if plot is not None:
        check_plot(plot)
    if reference is not None:
        truth = as_labels(load_labels(reference), "The reference", data.geometry.shape)
        data = fixed_in_shape(data)
    try:
        with progress_bar() as callback:
            result = dtomo.reconstruct(data, callback=callback, **options)
    except KeyboardInterrupt as interrupt:
        if (so_far := getattr(interrupt, "result", None)) is None:
            warn("Interrupted before there was any image.")
            raise SystemExit(INTERRUPTED) from None
        result = so_far
    if "determined" in result.details and not result.exact and output.suffix.lower() == ".png":
        images.save_determined(output, result.details["determined"])
    elif output != outputs.STDOUT:  # that goes with the report
        outputs.write_image(output, result.image, outputs.voxel_for(result, loaded))
    if plot is not None:
        write_plot(plot, result, data, truth)
    return result


def check_plot(path: Path) -> None:
    check_destination(path, _PLOT_SUFFIXES)
    try:
        dtomo.plot.require_matplotlib()
    except ImportError as error:
        raise dtomo.InputError(str(error)) from None


def write_plot(path: Path, result: "dtomo.Result | dtomo.VolumeResult", *others: Any) -> None:
    from matplotlib.figure import Figure  # not pyplot, which may look for a screen

    figure = dtomo.plot.summary(result, *others, figure=Figure())
    with writing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=160)
