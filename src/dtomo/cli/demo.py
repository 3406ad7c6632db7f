"""dtomo demo"""

from pathlib import Path
from typing import Annotated

import numpy as np

import dtomo
from dtomo._support.files import writing
from dtomo.cli.commands import Option
from dtomo.cli.options import Seed
from dtomo.cli.progress import progress_bar
from dtomo.io.images import save_picture


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The folder to write into.")] = Path(
        "dtomo-demo"
    ),
    seed: Seed = 0,
) -> None:
    """Reconstruct a phantom. Writes a picture and a summary."""
    output.mkdir(parents=True, exist_ok=True)
    phantom = dtomo.phantoms.ellipses((256, 256), 15, 20, 40, rng=seed)
    data = dtomo.project(phantom, dtomo.Lattice(phantom.shape, 4))
    with progress_bar() as callback:
        result = dtomo.reconstruct(data, callback=callback)
    from_two = dtomo.reconstruct(data.select([0, 1]))

    panels = []
    for image in (phantom, from_two.image, result.image):
        panel = np.repeat(image[..., None] * np.uint8(255), 3, axis=2)
        panel[image != phantom] = (220, 50, 47)
        panels.append(np.pad(panel, ((4, 4), (4, 4), (0, 0)), constant_values=128))
    save_picture(output / "demo.png", np.hstack(panels))
    dtomo.save(output / "sums.json", data)

    summary = (
        f"A phantom of {phantom.size} pixels gave {sum(data.geometry.line_counts)} line sums "
        f"in {len(data.values)} directions.\n{result}.\n"
        f"{dtomo.metrics.pixel_error(result.image, phantom)} pixels differ from the phantom.\n"
        f"{output / 'demo.png'} shows the phantom, an image from its rows and columns alone "
        "(wrong pixels in red), and the reconstruction.\n"
    )
    with writing(output / "summary.txt") as file:
        file.write(summary.encode())
    print(summary, end="")
