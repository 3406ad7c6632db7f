"""Cuts a volume into slabs, and puts their results together."""

import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from dtomo._checks import Seed, as_generator, as_threads, mean_of_priors, whole
from dtomo._consistency import NoiseOption, check_known, first_stray, resolve_noise
from dtomo.advice import advising, slip_advice
from dtomo.calibration import Calibration, as_calibration
from dtomo.checking.verdict import UNEVEN_NOTE, what_would_help
from dtomo.errors import InputError, located
from dtomo.geometry.beams import Beam
from dtomo.known import Known, as_known, over, within
from dtomo.materials import MaterialsOption, as_materials, lattice_levels
from dtomo.methods import Anneal, Method, takes_contradictions
from dtomo.methods.anneal.schedules import REACH
from dtomo.methods.base import Task
from dtomo.projections import Projections, require_stack
from dtomo.reconstruction import DISC_ON_LATTICE, can_meet, choose_method
from dtomo.result import Verdict
from dtomo.scans.outline import fitted_disc
from dtomo.scans.stack import Stack
from dtomo.volume.calibrating import calibrate, survey
from dtomo.volume.checking import doubtful_slices
from dtomo.volume.executors import solving
from dtomo.volume.fingerprint import fingerprint
from dtomo.volume.result import VolumeResult
from dtomo.volume.slab import Coupling, Settings, Slab
from dtomo.volume.store import FolderStore, MemoryStore

_SLAB_VOXELS = 2**25


def reconstruct_volume(
    slices: Sequence[Projections],
    method: str | Method = "auto",
    *,
    coupling: Coupling | Literal["auto"] = "auto",
    noise: NoiseOption = None,
    calibration: Calibration | None = None,
    materials: MaterialsOption = "auto",
    known: ArrayLike | None = None,
    support: ArrayLike | Literal["disc"] | None = None,
    check: bool = False,
    priors: ArrayLike | None = None,
    slab: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Any = None,
    callback: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    rng: Seed = 0,
) -> VolumeResult:
    """Finds a binary volume from the projections of its slices.

    Parameters
    ----------
    slices : sequence of Projections
        All of one geometry. Any object with a length and indices will do, so it can read each from
        a file when asked.
    method, noise, calibration, materials, check, rng
        As in `reconstruct`. Sinograms share one calibration and their levels, estimated from a few.
    coupling : {"auto", "smooth", "neighbour", "none"}
        How slices help each other. ``"smooth"``: the annealed method smooths across them too.
        ``"neighbour"``: each takes the one before as its prior, so they cannot run in parallel.
        ``"auto"`` is the second if there are `priors`, or else the first for three or more views.
    known, support : array_like, optional
        As in `reconstruct`: a volume, or one image for all slices. ``"disc"`` is a cylinder.
    priors : array_like, optional
        For the first slice, with ``coupling="neighbour"``.
    slab : int, optional
        How many slices make one piece of work: by default 32, or fewer if they are large.
    checkpoint : path, optional
        A folder in which slabs are saved as they finish. The volume is then never held in memory,
        and the same call resumes a run that was killed.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the slabs, in place of threads of dtomo's own. The volume does not depend on it.
    callback : callable, optional
        Called with the number of slices finished and their total, at first and after each slab.
    threads : int, optional
        The most threads to use here or, with an executor, for each slab (by default one).

    Examples
    --------
    >>> image = dtomo.phantoms.ellipses((64, 64), 3, 8, 16, rng=0)
    >>> data = dtomo.project(image, dtomo.Lattice(image.shape, 5))
    >>> result = dtomo.reconstruct_volume([data] * 10)
    >>> result.image.shape, result.exact
    ((10, 64, 64), True)
    """
    start = time.perf_counter()
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}.")
    geometry = given = (
        slices.geometry if isinstance(slices, Stack) and slices else require_stack(slices)
    )
    if isinstance(geometry, Beam):
        slices = Stack.of(slices)
    prior = None if priors is None else mean_of_priors(priors, None, geometry.shape)
    asked = as_materials(materials)
    with advising(slices, can_meet):
        some = [slices[0]] if isinstance(slices, Stack) else slices
        noise = _noise_of_all(some, noise, lenient=takes_contradictions(method), materials=asked)
    if (is_disc := isinstance(support, str)) and not isinstance(slices, Stack):
        raise InputError(DISC_ON_LATTICE)
    known_of, support_of = (_by_slice(each, len(slices)) for each in (known, support))
    any_known, disc = None, None

    def known_in(place: int) -> Known | None:
        """Converted as it is used, for a volume may be mapped."""
        own = within(as_known(known_of(place), given.shape), support_of(place), given.shape)
        return own if disc is None else over(own, disc)

    for place in range(len(slices)) if known is not None or support is not None else ():
        with located(f"Slice {place}"):
            any_known = any_known if (own := known_in(place)) is None else own
            if noise is None:
                check_known(slices[place], own, lattice_levels(asked))
    task = Task(slices[0], noise, prior, 1, 0, as_calibration(calibration), asked, any_known)
    coupling, name = _choose(method, coupling, task)
    cores = as_threads(threads)
    # Slabs are what runs in parallel, unless there is only one at a time.
    alone = coupling == "neighbour" if executor is None else threads is not None
    seed = int(as_generator(rng).integers(2**63))
    settings = Settings(
        method, coupling, task.noise, seed, cores if alone else 1, calibration, asked
    )

    total, overlap = len(slices), REACH if coupling == "smooth" else 0
    if slab is None:
        slab = min(max(_SLAB_VOXELS // math.prod(geometry.shape) - 2 * overlap, 8), 32)
    slab = whole(slab, "slab", 1)
    seen = (
        survey(slices, settings, fixed_shape=prior is not None or any_known is not None)
        if isinstance(slices, Stack)
        else None
    )
    geometry = geometry if seen is None else seen.found.beam
    notes: list[str] = []
    if is_disc and seen is not None:
        disc, *notes = fitted_disc(seen.scan())
    shape = (total, *geometry.shape)
    store = (
        MemoryStore(shape)
        if checkpoint is None
        else FolderStore(
            shape,
            Path(checkpoint),
            fingerprint(slices, settings, slab, prior, map(known_in, range(total))),
        )
    )

    if seen is not None:
        if seen.found.beam != given or seen.found.offsets is not None or seen.stack.drift.any():
            store.forget_uncorrected()
        first = replace(
            settings, threads=cores, materials=asked or (1 if store.began_binary else None)
        )
        found, trusted = calibrate(seen, first, known_in)
        settings = replace(found, threads=settings.threads, found=seen.found)

    def cut(wanted: range, overlap: int = overlap) -> Slab:
        places = range(max(wanted.start - overlap, 0), min(wanted.stop + overlap, total))
        first_prior = prior
        if coupling == "neighbour" and wanted.start > 0:
            first_prior = store.volume()[wanted.start - 1].astype(np.float64)
        sums = np.stack([np.concatenate(slices[place].values) for place in places])
        if sums.dtype.kind == "i" and sums.min() >= 0:
            sums = sums.astype(np.min_scalar_type(sums.max()))
        return Slab(
            settings, wanted, places.start, geometry, sums, first_prior, [*map(known_in, places)]
        )

    def report() -> None:
        if callback is not None:
            callback(int(np.isfinite(store.residuals).sum()), total)

    report()
    ranges = [range(first, min(first + slab, total)) for first in range(0, total, slab)]
    missing = [each for each in ranges if not store.has(each)]
    with advising(slices, can_meet), solving(executor, cores) as solve:
        for batch in [[each] for each in missing] if coupling == "neighbour" else [missing]:
            for finished in solve(map(cut, batch)):
                store.add(finished)
                report()

    residual = float(store.residuals.sum())
    fault = advice = None
    if residual > 0 and task.noise is None:
        slip = slip_advice(slices, can_meet)
        fault = f"No volume with these sums was found. {slip or 'Try more directions.'}"
    elif seen is not None:
        gaps = np.maximum(store.gaps, 0)
        fault, advice = seen.advice(settings, store.residuals, gaps, trusted)
        notes = seen.notes(gaps) + notes
    verdict: Verdict | None = "inconsistent" if check and fault else None
    if check and not fault:
        with solving(executor, cores) as solve:
            worst = doubtful_slices(ranges, store, partial(cut, overlap=0), solve)
        verdict = "confirmed" if worst is None else "inconsistent" if advice else "unconfirmed"
        if worst is None:
            advice, notes = None, notes + [UNEVEN_NOTE] * settings.uneven
        else:
            where = f"Slices {worst[0]} to {worst[-1]} are among the most doubtful."
            advice = f"{advice or what_would_help(task)} {where}"
    return VolumeResult(
        image=store.volume(),
        exact=residual == 0,
        residual=residual,
        residuals=store.residuals,
        method=name,
        coupling=coupling,
        calibration=settings.calibration,
        seconds=time.perf_counter() - start,
        advice=fault or advice,
        labels=store.labels(),
        levels=np.array([0, *settings.levels]),
        geometry=geometry,
        notes=tuple(notes),
        verdict=verdict,
    )


def _by_slice(given: Any, depth: int) -> Callable[[int], Any]:
    """From a volume, or from one thing for all slices."""
    if not hasattr(given, "__len__") or len(given) == 0 or np.ndim(given[0]) < 2:
        return lambda place: given
    if len(given) != depth:
        raise InputError(
            f"There are {depth} slices, but known pixels or a support for {len(given)}."
        )
    return lambda place: given[place]


def _noise_of_all(slices: Sequence[Projections], noise: NoiseOption, **options: Any) -> NoiseOption:
    """If any slice is noisy, all are: a blank one has whole sums all the same."""
    if not noise and any(first_stray(slices[place]) for place in range(len(slices))):
        noise = "auto"
    for place in range(len(slices)):
        with located(f"Slice {place}"):
            noise = resolve_noise(slices[place], noise, **options)
    return noise


def _choose(method: str | Method, coupling: Any, task: Task) -> tuple[Coupling, str]:
    """The coupling and the method's name. Refuses at once what a worker would."""
    chosen = choose_method("anneal" if (method, coupling) == ("auto", "smooth") else method, task)
    if coupling == "auto":
        smooth = isinstance(chosen, Anneal) and len(task.data.values) > 2
        coupling = "neighbour" if task.priors is not None else "smooth" if smooth else "none"
    if coupling not in get_args(Coupling):
        raise InputError(f"coupling must be auto, smooth, neighbour or none, not {coupling!r}.")
    if coupling == "smooth" and not isinstance(chosen, Anneal):
        raise InputError(f"Only method 'anneal' smooths across slices, not {chosen.name!r}.")
    if coupling == "neighbour":
        chosen = choose_method(method, replace(task, priors=np.zeros(task.data.geometry.shape)))
    elif task.priors is not None:
        raise InputError(f"Priors are for the coupling 'neighbour', not {coupling!r}.")
    return coupling, chosen.name
