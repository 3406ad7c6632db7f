"""Cuts a volume into slabs, and puts their results together."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import (
    Seed,
    as_generator,
    as_threads,
    as_time_limit,
    mean_of_priors,
    whole,
)
from dtomo._support.clock import countdown
from dtomo._support.materials import MaterialsOption, as_materials, lattice_levels
from dtomo.calibration import Calibration, as_calibration
from dtomo.errors import InputError, located
from dtomo.geometry.beams import Beam
from dtomo.geometry.cones import ConeBeam, level_rays
from dtomo.lattice.advice import advising, slip_advice
from dtomo.lattice.consistency import NoiseOption, check_known, first_stray, resolve_noise
from dtomo.methods import Anneal, Method
from dtomo.methods.anneal.schedules import REACH
from dtomo.methods.base import Task, corrects
from dtomo.methods.names import takes_contradictions
from dtomo.projections import Projections, require_stack
from dtomo.reconstruction import DISC_ON_LATTICE, can_meet, choose_method
from dtomo.result import changed, relative
from dtomo.scans.outline import fitted_disc
from dtomo.scans.stack import Stack
from dtomo.sizes import sizes_of
from dtomo.volume.checking import checked
from dtomo.volume.cone_rows import unseen_advice
from dtomo.volume.cutting import Cutter, default_slab
from dtomo.volume.executors import Solve, solving
from dtomo.volume.fingerprint import fingerprint
from dtomo.volume.greys import grey_volume
from dtomo.volume.knowns import Knowns, by_slice
from dtomo.volume.result import VolumeResult, voxel_of
from dtomo.volume.sharing import share
from dtomo.volume.slab import Coupling, Settings, Slab, packed
from dtomo.volume.store import MemoryStore, storing
from dtomo.volume.surveying import survey


def reconstruct_volume(
    slices: Sequence[Projections] | Projections,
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
    time_limit: float | None = None,
    callback: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    rng: Seed = 0,
) -> VolumeResult:
    """Finds a binary volume from the projections of its slices, or from those of a cone.

    Parameters
    ----------
    slices : sequence of Projections, or Projections
        All of one geometry. Any object with a length and indices will do, so it can read each from
        a file when asked. Or the projections of a `ConeBeam`.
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
        How many slices make one piece of work: by default 32, or fewer if they are large. For a
        cone, as many as fit in about 3 GB.
    checkpoint : path, optional
        A folder in which slabs are saved as they finish. The volume is then never held in memory,
        and the same call resumes a run that was killed. Only one run at a time can use it.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the slabs, in place of threads of dtomo's own. The volume does not depend on it.
    time_limit : float, optional
        Seconds after which the run ends. Slabs that are not finished are blank, or coarse in a
        cone. Those of line sums come as they are.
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
    start, clock = time.perf_counter(), countdown(as_time_limit(time_limit))
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}.")
    slices = _as_stack(slices)
    geometry, cone = slices[0].geometry, slices.cone if isinstance(slices, Stack) else None
    total = len(slices) if cone is None else cone.shape[0]
    prior = None if priors is None else mean_of_priors(priors, None, geometry.shape)
    asked = as_materials(materials)
    with advising(slices, can_meet):
        some = [slices[0]] if isinstance(slices, Stack) else slices
        noise = _noise_of_all(some, noise, lenient=takes_contradictions(method), materials=asked)
    if (is_disc := isinstance(support, str)) and not isinstance(slices, Stack):
        raise InputError(DISC_ON_LATTICE)
    known_in = Knowns(by_slice(known, total), by_slice(support, total), geometry.shape)
    any_known = None
    for place in range(total) if known is not None or support is not None else ():
        with located(f"Slice {place}"):
            any_known = any_known if (own := known_in(place)) is None else own
            if noise is None:
                check_known(slices[place], own, lattice_levels(asked))
    task = Task(slices[0], noise, prior, 1, 0, as_calibration(calibration), asked, any_known)
    if cone is not None and (coupling not in ("auto", "smooth") or prior is not None):
        raise InputError("A cone's slices are found together: it takes no coupling and no priors.")
    faults = corrects(choose_method(method, task))
    coupling, name = _choose(method, "smooth" if cone and faults else coupling, task)
    cores, overlap = as_threads(threads), REACH if coupling == "smooth" else 0
    # Slabs are what runs in parallel, unless there is only one at a time.
    in_turn = coupling == "neighbour" or (cone is not None and executor is None)
    alone = in_turn if executor is None else threads is not None
    seed = int(as_generator(rng).integers(2**63))
    settings = Settings(method, coupling, noise, seed, cores if alone else 1, calibration, asked)

    seen, shared, notes = None, None, list[str]()
    if isinstance(slices, Stack):
        fixed = prior is not None or any_known is not None
        seen = survey(slices, calibration, clock, fixed_shape=fixed, faults=faults)
        geometry, cone = seen.prepared.beam, seen.cone
        if is_disc:
            disc, finding = fitted_disc(seen.prepared.scan)
            known_in, notes = replace(known_in, disc=disc), [str(finding)]
    rays = level_rays(cone) if cone else None
    slab = whole(default_slab(known_in.shape, overlap, rays) if slab is None else slab, "slab", 1)
    job = partial(fingerprint, slices, settings, slab, prior, map(known_in, range(total)))
    with storing((total, *geometry.shape), checkpoint, job) as store:
        if seen is not None:
            if seen.corrects:
                store.forget_uncorrected()
            if asked is None and store.began_binary:
                settings = replace(settings, materials=1)
            shared = share(seen, settings, known_in, cores, clock)
            settings = shared.settings
            store.expect(len(settings.levels))
        settings = replace(settings, deadline=time.time() + clock())
        cutter = Cutter(slices, geometry, settings, known_in, rays)
        ranges = [range(first, min(first + slab, total)) for first in range(0, total, slab)]
        with advising(slices, can_meet), solving(executor, cores, in_turn, clock) as solve:
            left = _fill(store, ranges, cutter, overlap, prior, solve, callback)
        for wanted in left:  # a cone's small volume stands in for those that are still blank
            if rays and shared and not store.volume()[wanted.start : wanted.stop].any():
                store.add(packed(wanted, shared.coarse_slices(rays, wanted), settings.levels))

    residual, fault, advice = float(store.residuals.sum()), None, None
    if left:
        count = sum(map(len, left))
        advice = f"The run was stopped with {count} slices unfinished: give it more time."
    elif residual > 0 and task.noise is None:
        slip = slip_advice(slices, can_meet)
        fault = f"No volume with these sums was found. {slip or 'Try more directions.'}"
    elif seen is not None and shared is not None:
        notes = seen.notes(np.maximum(store.gaps, 0)) + notes
    result = VolumeResult(
        image=store.volume(),
        exact=residual == 0,
        residual=residual,
        residuals=store.residuals,
        method=name,
        coupling=coupling,
        calibration=settings.calibration,
        seconds=0,
        advice=fault or advice,
        labels=store.labels(),
        levels=np.array([0, *settings.levels]),
        geometry=cone or geometry,
        notes=tuple(notes),
        verdict="inconsistent" if check and fault else None,
        complete=not left,
        slice_spacing=getattr(geometry, "pixel_size", 1) * getattr(slices, "step", 1),
    )
    count = len(settings.levels)
    spreads = [0 if result.exact and count == 1 else None] * count
    result = changed(result, sizes=partial(sizes_of, result.labels, voxel_of(result), spreads))
    if shared is not None and not left:
        grey = partial(grey_volume, cutter, result.labels, cores, checkpoint)
        result = shared.assess(changed(result, grey=grey), check)
    elif not left and not fault:
        if task.noise is not None:
            signal = sum(np.concatenate(slices[at].values).sum(dtype=float) for at in range(total))
            result = changed(result, **relative(residual, float(signal), None))
        if check:
            with solving(executor, cores, in_turn, clock) as solve:
                result = checked(result, task, ranges, cutter, solve)
    if rays and not left and result.verdict != "inconsistent" and (advice := unseen_advice(rays)):
        result = changed(result, advice=advice, verdict=result.verdict and "unconfirmed")
    return changed(result, seconds=time.perf_counter() - start)


def _as_stack(slices: Any) -> Sequence[Projections]:
    """Sinograms become a `Stack`."""
    if isinstance(slices, Projections) and isinstance(slices.geometry, ConeBeam):
        return Stack.of_views(slices)
    if isinstance(slices, Stack) and slices:
        return slices
    # The grey volume reads them later, when a list may have changed.
    given: Sequence[Projections] = tuple(slices) if isinstance(slices, list) else slices
    return Stack.of(given) if isinstance(require_stack(given), Beam) else given


def _fill(
    store: MemoryStore,
    ranges: list[range],
    cutter: Cutter,
    overlap: int,
    prior: NDArray[np.float64] | None,
    solve: Solve,
    callback: Callable[[int, int], object] | None,
) -> list[range]:
    """With the slabs that it lacks. Returns those that there was no time to finish."""
    settings, missing = cutter.settings, [each for each in ranges if not store.has(each)]
    chained, left = settings.coupling == "neighbour", [*missing]

    def slabs(batch: list[range]) -> Iterator[Slab]:
        for wanted in takewhile(lambda _: time.time() < settings.deadline, batch):
            before = store.volume()[wanted.start - 1] * 1.0 if chained and wanted.start else prior
            yield replace(cutter.cut(wanted, overlap), prior=before)

    def report() -> None:
        if callback is not None:
            callback(int(np.isfinite(store.residuals).sum()), len(store.residuals))

    report()
    for batch in [[each] for each in missing] if chained else [missing]:
        for finished in solve(slabs(batch)):
            store.add(finished)
            if finished.complete:
                left.remove(finished.wanted)
            report()
    return left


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
