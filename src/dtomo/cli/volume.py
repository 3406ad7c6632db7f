"""dtomo reconstruct, for a stack"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dtomo
from dtomo._support.files import check_destination
from dtomo._support.locks import LOCK_SUFFIX, locked
from dtomo.cli.cluster import connected
from dtomo.cli.messages import note, warn
from dtomo.cli.outputs import voxel_for
from dtomo.cli.progress import counting_bar
from dtomo.cli.single import check_plot, write_plot
from dtomo.io import volumes
from dtomo.io.meshes import check_mesh, save_mesh
from dtomo.io.request import Loaded
from dtomo.io.values import save_values
from dtomo.io.voxels import Voxel
from dtomo.result import changed
from dtomo.volume.store import remove_checkpoint

_RESUMING = "The finished slabs are kept in {}: run the same command again to resume."


class Extras(NamedTuple):
    """What is to be written besides the volume."""

    labels: Path | None
    grey: Path | None
    mesh: Path | None  # with {} in its name, one for each material
    plot: Path | None


def write_volume(
    loaded: Loaded,
    output: Path,
    extras: Extras,
    scheduler: str | None,
    **options: Any,
) -> dtomo.VolumeResult:
    """Keeps finished slabs beside the output until that is written, so a killed run resumes.

    The result is for the report, and has no voxels."""
    if output.suffix.lower() == ".png":
        count = loaded.depth
        raise dtomo.InputError(
            f"{output}: a PNG cannot hold {count} slices. Give a .tif, or --slices {count // 2}."
        )
    check_destination(output, volumes.SUFFIXES)
    if extras.plot is not None:
        check_plot(extras.plot)
    if extras.mesh is not None:
        check_mesh(extras.mesh)
    folder = output.with_name(f"{output.name}.slabs")
    with _reserved(folder):
        result = _reconstruct(loaded, folder, scheduler, options)
        is_blank = not result.complete and not any(folder.glob("slab-*"))
        if not is_blank:
            _write(result, output, extras, voxel_for(result, loaded))
        # The arrays map the folder's files, and Windows deletes no file that is mapped.
        blank = np.broadcast_to(False, result.image.shape)
        result = changed(result, sizes=result.sizes, image=blank, labels=blank, grey=None)
        if result.complete or is_blank:
            remove_checkpoint(folder)
        else:
            note(_RESUMING.format(folder))
    if is_blank:
        raise TimeoutError(
            f"No slab was finished within the time limit, so {output} was not written. Give it "
            "more time, or a smaller slab=."
        )
    return result


def _write(result: dtomo.VolumeResult, output: Path, extras: Extras, voxel: Voxel | None) -> None:
    volumes.write_bits(output, result.image, result.image.shape, voxel)
    if extras.labels is not None:
        save_values(extras.labels, result.labels, voxel)
    if extras.plot is not None:
        write_plot(extras.plot, result)
    if not result.complete:
        for path in filter(None, (extras.grey, extras.mesh)):
            warn(f"The volume is not finished, so {path} is not written.")
        return
    if extras.grey is not None and result.grey is not None:
        save_values(extras.grey, result.grey, voxel)
    if (mesh := extras.mesh) is not None:
        for material in range(1, len(result.levels)) if "{}" in mesh.name else [None]:
            path = mesh.with_name(mesh.name.replace("{}", str(material)))
            if any(size.value for label, size in result.sizes.items() if material in (None, label)):
                save_mesh(path, result, material=material)
            else:
                warn(f"It would be empty, so {path} is not written.")


@contextmanager
def _reserved(folder: Path) -> Iterator[None]:
    """Until the output is written, which is longer than the library holds a checkpoint."""
    try:
        with locked(folder, "output"):
            yield
    finally:
        with suppress(OSError):  # it is not empty
            folder.rmdir()


def _reconstruct(
    loaded: Loaded, folder: Path, scheduler: str | None, options: dict[str, Any]
) -> dtomo.VolumeResult:
    is_new = all(path.suffix == LOCK_SUFFIX for path in folder.iterdir())
    resuming = _RESUMING.format(folder)
    try:
        with connected(scheduler) as executor, counting_bar("slices") as callback:
            return dtomo.reconstruct_volume(
                loaded.slices,  # type: ignore[arg-type]
                checkpoint=folder,
                executor=executor,
                callback=callback,
                **options,
            )
    except dtomo.InputError:
        if is_new and not any(folder.glob("slab-*")):
            remove_checkpoint(folder)
        raise
    except KeyboardInterrupt:
        warn(f"Interrupted. {resuming}")
        raise
    except ConnectionError as error:
        raise ConnectionError(f"{error} {resuming}") from None
