"""dtomo reconstruct"""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Unpack

import dtomo
from dtomo._support.files import check_destination
from dtomo._support.materials import as_materials
from dtomo.cli import outputs, scans
from dtomo.cli.commands import Argument, Option, option
from dtomo.cli.messages import warn
from dtomo.cli.options import (
    NOISE_HELP,
    Json,
    KnownFile,
    Seed,
    parse_count,
    parse_materials,
    parse_noise,
    parse_tolerance,
    refuse,
)
from dtomo.cli.report import report_on
from dtomo.cli.single import write_image
from dtomo.geometry.base import is_scanner
from dtomo.io import images, volumes
from dtomo.io.known_pixels import load_known
from dtomo.io.request import Loaded
from dtomo.io.sums import load_any
from dtomo.io.values import SUFFIXES, save_values
from dtomo.io.voxels import UNITS, as_unit, unit_name
from dtomo.lattice.advice import advising
from dtomo.lattice.consistency import NoiseOption, resolve_noise
from dtomo.methods import Method
from dtomo.methods.names import NAMES, named, takes_contradictions
from dtomo.methods.shape_classes import SHAPE_NAMES
from dtomo.prior import is_prior
from dtomo.reconstruction import can_meet

_OBJECT, _OUTPUTS = "What is known", "Other outputs"
_METHOD, _STACKS = "The method", "Volumes"


def reconstruct(
    sums: Annotated[
        Path,
        Argument(help="Line sums; or a scan: HDF5, NeXus, MRC, TIFFs, .npy, .npz, .mat, CSV."),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            help="The image to write, or - to print it. For a stack, a TIFF, MRC, .npy or .zarr; "
            "with --all, a folder.",
        ),
    ],
    method: Annotated[str, option(_METHOD, f"One of auto, {', '.join(NAMES)}.")] = "auto",
    noise: Annotated[
        str | None, option(_OBJECT, f"The sums are measurements. Give auto, or {NOISE_HELP}.")
    ] = None,
    materials: Annotated[
        str | None,
        option(
            _OBJECT, "How many besides air, or their attenuations as in 0.6,1.  [default: auto]"
        ),
    ] = None,
    labels: Annotated[
        Path | None, option(_OUTPUTS, "Also write each pixel's material, from 0 for air.")
    ] = None,
    grey: Annotated[
        Path | None, option(_OUTPUTS, "Sinograms: also write each pixel's attenuation.")
    ] = None,
    mesh: Annotated[
        Path | None,
        option(
            _OUTPUTS,
            "Volumes: also write the surface, as STL or PLY. {} in the name: each material's.",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        option(_OUTPUTS, "That of the lengths, such as mm or um.  [default: the file's]"),
    ] = None,
    known: KnownFile = None,
    support: Annotated[
        str | None, option(_OBJECT, "An image outside which all is air; or, for a scan, disc.")
    ] = None,
    prior: Annotated[
        list[Path] | None,
        option(
            _OBJECT,
            "An image that the answer resembles, once or more; or a file from learn.",
        ),
    ] = None,
    prior_weight: Annotated[
        list[float] | None, option(_OBJECT, "How much a prior counts: once for each, in order.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds after which the best image is written.")
    ] = None,
    threads: Annotated[int | None, Option(help="The most threads to use.")] = None,
    no_check: Annotated[
        bool, Option("--no-check", help="Give no verdict, and save its time.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
    plot: Annotated[
        Path | None,
        option(
            _OUTPUTS, "Draw the image and its doubts, or three cuts of a volume: PNG, PDF, SVG."
        ),
    ] = None,
    reference: Annotated[
        Path | None, option(_OUTPUTS, "With --plot: also draw the differences from this image.")
    ] = None,
    effort: Annotated[
        float | None, option(_METHOD, "anneal: try so many times as hard when stuck.")
    ] = None,
    bin: Annotated[
        float | None,
        option(_METHOD, "anneal: work on pixels so many times as wide.  [default: by the noise]"),
    ] = None,
    iterations: Annotated[
        int | None, option(_METHOD, "sirt: its iterations. dart: its rounds on the coarsest grid.")
    ] = None,
    shapes: Annotated[
        str | None, option(_METHOD, f"components: one of {', '.join(SHAPE_NAMES)}.")
    ] = None,
    count: Annotated[
        str | None, option(_METHOD, "components: how many, or a range as in 8:10.")
    ] = None,
    arrangement: Annotated[
        str | None, option(_METHOD, "components: any, canonical or anticanonical.")
    ] = None,
    tolerance: Annotated[
        str | None,
        option(_METHOD, "fuzzy: by how much a sum may be exceeded, or per view: 2,2,0,0."),
    ] = None,
    step: Annotated[float | None, option(_METHOD, "fuzzy: the step in θ.")] = None,
    prove: Annotated[
        bool, option(_METHOD, "fuzzy, best_inner_fit: search until the gap is closed.", "--prove")
    ] = False,
    every: Annotated[
        bool, option(_METHOD, "Write every solution: of any kind, or of components.", "--all")
    ] = False,
    samples: Annotated[
        int | None,
        option(
            _METHOD, "Write so many solutions, drawn uniformly: to a folder, a TIFF or .npy.", min=1
        ),
    ] = None,
    limit: Annotated[
        int | None, option(_METHOD, "With --all: the most to write.  [default: 9999]", min=1)
    ] = None,
    coupling: Annotated[
        str | None, option(_STACKS, "How slices help each other: auto, smooth, neighbour or none.")
    ] = None,
    slab: Annotated[int | None, option(_STACKS, "Slices in one piece of work.")] = None,
    scheduler: Annotated[
        str | None, option(_STACKS, "The address of a Dask scheduler to run on.")
    ] = None,
    **scan: Unpack[scans.AllFlags],
) -> None:
    """Find an image, or a volume, with the given line sums or sinogram.

    A volume's slabs are kept in OUTPUT.slabs until it is written: if the run is killed, the same
    command resumes it.
    """
    chosen = _with_options(
        method,
        effort=effort,
        bin=bin,
        iterations=iterations,
        shapes=shapes,
        count=None if count is None else parse_count(count),
        arrangement=arrangement,
        tolerance=None if tolerance is None else parse_tolerance(tolerance),
        step=step,
        prove=prove or None,
    )
    loaded = load_any(sums, scans.request_of(scan))
    if as_unit(unit):
        _check_unit(unit, loaded, has_lengths=scan["pixel_size"] is not None)
        loaded = replace(loaded, unit=unit_name(unit or ""))
    is_stack = loaded.is_stack
    calibration = scans.calibration_of(scan)
    options: dict[str, Any] = {
        "method": chosen,
        "noise": _noise_option(noise),
        "calibration": None if calibration == dtomo.Calibration() else calibration,
        "materials": parse_materials(materials),
        "priors": [*map(_load_prior, prior)] if prior else None,
        "known": None if known is None else load_known(known),
        "support": _load_support(support),
        "check": not no_check,
        "threads": threads,
        "rng": seed,
    }
    if not every:
        refuse("goes with --all", limit=limit)
    if every or samples or is_stack:
        refuse("is for a single image", reference=reference)
        if not is_stack:
            refuse("is for a single image", plot=plot, grey=grey)
        if output == outputs.STDOUT and not samples:
            raise dtomo.InputError("-o - prints a single image. Give a name.")
    else:
        outputs.check_image_output(output)
    outputs.check_apart(
        {"--output": output, "--plot": plot, "--labels": labels, "--grey": grey, "--mesh": mesh},
        {
            "the sums": sums,
            "--prior": prior,
            "--known": known,
            "--support": support,
            "--reference": reference,
            "--angles": scan["angles"],
            "--vectors": scan["vectors"],
            "an input": loaded.files,
        },
    )

    for path in filter(None, (labels, grey)):
        check_destination(path, volumes.SUFFIXES if is_stack else SUFFIXES)
    if not is_scanner(loaded.geometry):
        refuse("is for a sinogram", grey=grey)

    if is_stack:
        from dtomo.cli.volume import Extras, write_volume

        refuse(
            "is not for a stack",
            prior_weight=prior_weight,
            all=every or None,
            samples=samples,
        )
        options |= {"coupling": coupling or "auto", "slab": slab, "time_limit": time_limit}
        volume = write_volume(
            loaded, output, Extras(labels, grey, mesh, plot), scheduler, **options
        )
        return report_on(volume, output, as_json, loaded.unit, _missed(volume, loaded, options))
    refuse("is for a stack", coupling=coupling, slab=slab, scheduler=scheduler, mesh=mesh)

    if every or samples:
        from dtomo.cli.samples import write_samples
        from dtomo.cli.solutions import write_all

        refuse(
            f"does not go with --{'all' if every else 'samples'}",
            noise=noise,
            materials=materials,
            labels=labels,
            support=support,
            prior=prior,
            prior_weight=prior_weight,
            threads=threads,
            **vars(calibration),
        )
        data = loaded.first
        with advising([data], can_meet):
            if samples:
                given_method = None if chosen == "auto" else method
                refuse(
                    "does not go with --samples",
                    all=every or None,
                    method=given_method,
                    time_limit=time_limit,
                )
                return write_samples(data, output, samples, options["known"], seed, as_json)
            return write_all(
                data, chosen, output, limit or 9999, time_limit, as_json, options["known"]
            )

    if plot is None:
        refuse("goes with --plot", reference=reference)
    options |= {"prior_weights": prior_weight, "time_limit": time_limit}
    result = write_image(loaded, output, plot, reference, **options)
    if labels is not None:
        save_values(labels, result.labels, outputs.voxel_for(result, loaded))
    if grey is not None and result.grey is not None:
        save_values(grey, result.grey, outputs.voxel_for(result, loaded))
    elif grey is not None:
        warn(f"The run was stopped before there was a grey image, so {grey} is not written.")
    report_on(result, output, as_json, loaded.unit, _missed(result, loaded, options))


def _check_unit(unit: str | None, loaded: Loaded, *, has_lengths: bool) -> None:
    """It names the unit of the lengths, and converts none."""
    if has_lengths or as_unit(unit) == UNITS.get(loaded.unit or ""):
        return
    if loaded.unit:
        raise dtomo.InputError(
            f"The file's lengths are in {loaded.unit}. Omit --unit, or give --pixel-size in {unit}."
        )
    if getattr(loaded.geometry, "pixel_size", 1) == 1:
        raise dtomo.InputError(f"--unit needs a length: give --pixel-size in {unit}.")


def _missed(
    result: "dtomo.Result | dtomo.VolumeResult", loaded: Loaded, options: dict[str, Any]
) -> bool:
    """Only sums that were not said to be measurements can be missed. Those that plainly are, such
    as fractions, are missed if nothing explains them."""
    if result.exact or options["noise"] is not None or result.calibration is not None:
        return False
    if result.verdict is not None:
        return result.verdict == "inconsistent"
    from dtomo.volume.sources import line_sums

    lenient = takes_contradictions(options["method"])
    materials = as_materials(options["materials"])
    noises = (
        resolve_noise(each, None, lenient=lenient, materials=materials)
        for each in line_sums(loaded.slices)
    )
    return not any(noises)


def _load_prior(path: Path) -> Any:
    return (dtomo.load_prior if is_prior(path) else images.load_probabilities)(path)


def _noise_option(text: str | None) -> NoiseOption:
    if text is None:
        return None
    return "auto" if text == "auto" else parse_noise(text)


def _load_support(given: str | None) -> Any:
    if given is None or given == "disc":
        return given
    path = Path(given)
    return (dtomo.load_volume if volumes.is_volume(path) else dtomo.load_image)(path)


def _with_options(name: str, **options: Any) -> str | Method:
    """The method, with the options that were given. Under auto, they choose their method."""
    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        owners = [each for each in NAMES if key in {f.name for f in fields(named(each))}]
        if name not in ("auto", *owners):
            raise dtomo.InputError(
                f"--{key} is an option of method {' or '.join(owners)}, not of {name}."
            )
        name = owners[0] if name == "auto" else name
    return replace(named(name), **given) if given else name
