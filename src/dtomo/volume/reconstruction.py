"""Cuts a volume into slabs, and puts their results together."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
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
    whole,
)
from dtomo._support.clock import Clock, countdown
from dtomo._support.known import Known
from dtomo._support.materials import Materials, MaterialsOption, as_materials, lattice_levels
from dtomo.calibration import Calibration, as_calibration
from dtomo.errors import InputError, located
from dtomo.lattice.advice import advising, order_advice
from dtomo.lattice.consistency import NoiseOption, check_known, first_stray, resolve_noise
from dtomo.methods import Anneal, Method
from dtomo.methods.anneal.schedules import REACH
from dtomo.methods.base import Task, corrects
from dtomo.methods.names import takes_contradictions
from dtomo.pipeline.finishing import reach_across
from dtomo.prior import Prior
from dtomo.projections import Projections
from dtomo.reconstruction import DISC_ON_LATTICE, as_priors, can_meet, choose_method
from dtomo.result import changed, relative
from dtomo.scans.findings import notes_of
from dtomo.scans.outline import fitted_disc
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.scan import scan_of, stand_in
from dtomo.scans.stack import Stack
from dtomo.sizes import sizes_of
from dtomo.volume.checking import checked
from dtomo.volume.cutting import Cutter, check_memory, default_slab
from dtomo.volume.executors import Solve, solving
from dtomo.volume.fingerprint import fingerprint
from dtomo.volume.greys import grey_volume
from dtomo.volume.knowns import Knowns, by_slice
from dtomo.volume.posing import posed
from dtomo.volume.result import VolumeResult, voxel_of
from dtomo.volume.sharing import Shared, share
from dtomo.volume.slab import Coupling, Settings, Slab, packed
from dtomo.volume.solids import SolidSurvey, stacked, unseen_advice
from dtomo.volume.sources import Source, as_given, as_source, geometry_of, line_sums, shape_of
from dtomo.volume.store import MemoryStore, storing
from dtomo.volume.surveying import StackSurvey, Survey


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
    priors: ArrayLike | Prior | None = None,
    slab: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Any = None,
    time_limit: float | None = None,
    callback: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    rng: Seed = 0,
) -> VolumeResult:
    """Finds a binary volume from the projections of its slices, or from those of the whole.

    Parameters
    ----------
    slices : sequence of Projections, or Projections
        All of one geometry. Any object with a length and indices will do, so it can read each from
        a file when asked. Or the projections of a geometry in three dimensions.
    method, noise, calibration, materials, check, rng
        As in `reconstruct`. Sinograms share one calibration and their levels, estimated from a few.
    coupling : {"auto", "smooth", "neighbour", "none"}
        How slices help each other. ``"smooth"``: the annealed method smooths across them too.
        ``"neighbour"``: each takes the one before as its prior, so they cannot run in parallel.
        ``"auto"`` is the second if there are `priors`, or else the first for three or more views.
    known, support : array_like, optional
        As in `reconstruct`: a volume, or one image for all slices. ``"disc"`` is a cylinder.
    priors : array_like or Prior, optional
        Images are for the first slice, with ``coupling="neighbour"``. A learnt prior serves each
        slice.
    slab : int, optional
        How many slices make one piece of work: by default 32, or fewer if they are large. Where
        rays cross the slices, as in a cone, as many as fit in about 3 GB.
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
    start = time.perf_counter()
    clock = countdown(as_time_limit(time_limit))
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}.")
    source = as_source(slices)
    total, *plane = shape_of(source)
    crosses = len(geometry_of(source).shape) == 3  # whether the rays cross the slices
    if crosses and (coupling not in ("auto", "smooth") or priors is not None):
        raise InputError("These slices are found together: they take no coupling and no priors.")
    if (is_disc := isinstance(support, str)) and line_sums(source):
        raise InputError(DISC_ON_LATTICE)
    prior, learnt = as_priors(priors, None, (plane[0], plane[1]))
    known_in = Knowns(by_slice(known, total), by_slice(support, total), (plane[0], plane[1]))
    asked = as_materials(materials)
    with _advising(source):
        noise = _noise_of_all(source, noise, lenient=takes_contradictions(method), materials=asked)
    given_known = known is not None or support is not None
    any_known = _checked_known(source, known_in, noise, asked) if given_known else None
    task = Task(_first(source), noise, prior, 1, 0, as_calibration(calibration), asked, any_known)
    task = replace(task, learnt=learnt)
    faults = corrects(choose_method(method, task))
    coupling, name = _choose(method, "smooth" if crosses and faults else coupling, task)
    cores = as_threads(threads)
    overlap = REACH if coupling == "smooth" else 0
    # Slabs are what runs in parallel, unless there is only one at a time.
    in_turn = coupling == "neighbour" or (crosses and executor is None)
    alone = in_turn if executor is None else threads is not None
    seed = int(as_generator(rng).integers(2**63))
    settings = Settings(method, coupling, noise, seed, cores if alone else 1, calibration, asked)
    settings = replace(settings, learnt=learnt)

    cutter = Cutter(source, geometry_of(source), settings, known_in)
    _slab_size(cutter, slab, overlap, local=executor is None)  # it refuses before any work
    fixed = prior is not None or any_known is not None
    survey = partial(
        _survey, calibration=calibration, clock=clock, fixed_shape=fixed, faults=faults
    )
    seen = survey(source)
    shared = None
    notes: list[str] = []
    if seen is not None:
        views, seen = _posed(source, seen, survey, cores, clock) if faults else (source, seen)
        cutter = replace(cutter, source=views, geometry=seen.geometry)
        if is_disc:
            disc, finding = fitted_disc(seen.prepared.scan)
            known_in = replace(known_in, disc=disc)
            notes = [str(finding)]
    slab = _slab_size(cutter, slab, overlap, local=executor is None)
    job = partial(fingerprint, source, settings, slab, prior, map(known_in, range(total)))
    with storing((total, *cutter.geometry.shape[-2:]), checkpoint, job) as store:
        if seen is not None:
            shared = _shared(seen, store, settings, known_in, cores, clock)
            settings = shared.settings
            if overlap and settings.recipe is not None:
                overlap = reach_across(settings.recipe, shared.wishes.parameters)
        settings = replace(settings, deadline=time.time() + clock())
        cutter = replace(cutter, settings=settings, known_in=known_in)
        ranges = [range(first, min(first + slab, total)) for first in range(0, total, slab)]
        with _advising(source), solving(executor, cores, in_turn, clock) as solve:
            left = _fill(store, ranges, cutter, overlap, prior, solve, callback)
        for wanted in left:  # a small volume stands in for those that are still blank
            if cutter.rays and shared and not store.volume()[wanted.start : wanted.stop].any():
                store.add(
                    packed(wanted, shared.coarse_slices(cutter.rays, wanted), settings.levels)
                )

    if seen is not None and not left:
        notes = seen.notes(np.maximum(store.gaps, 0)) + notes
    result = _result(store, cutter, name, notes)
    if left:
        advice = (
            f"The run was stopped with {sum(map(len, left))} slices unfinished: give it more time."
        )
        result = changed(result, advice=advice, complete=False)
    elif shared is not None:
        grey = partial(grey_volume, cutter, result.labels, cores, checkpoint)
        result = shared.assess(changed(result, grey=grey), check)
        if (
            cutter.rays
            and result.verdict != "inconsistent"
            and (unseen := unseen_advice(cutter.rays))
        ):
            result = changed(result, advice=unseen, verdict=result.verdict and "unconfirmed")
    elif noise is None and not result.exact:
        remedy = None if crosses else order_advice(line_sums(source), can_meet)
        advice = f"No volume with these sums was found. {remedy or 'Try more directions.'}"
        result = changed(result, advice=advice, verdict="inconsistent" if check else None)
    else:
        if noise is not None:
            signal = sum(float(each.sum(dtype=float)) for each in as_given(source))
            result = changed(result, **relative(result.residual, signal, None))
        if check:
            with solving(executor, cores, in_turn, clock) as solve:
                result = checked(result, task, ranges, cutter, solve)
    return changed(result, seconds=time.perf_counter() - start)


def _first(source: Source) -> Projections:
    """Enough of it to choose a method."""
    if isinstance(source, Radiographs):
        rays = source.rays
        return stand_in(scan_of(replace(rays, rows=1), np.zeros((len(rays.angles), rays.cells))))
    return source if isinstance(source, Projections) else source[0]


def _advising(source: Source) -> AbstractContextManager[None]:
    slices = () if isinstance(source, Projections) else line_sums(source)
    return advising(slices, can_meet) if slices else nullcontext()


def _checked_known(
    source: Source, known_in: Knowns, noise: NoiseOption, materials: Materials
) -> Known | None:
    """Those of any slice that has some. Exact sums must be able to keep them."""
    found = None
    depth = shape_of(source)[0]
    for place in range(depth):
        with located(f"Slice {place}"):
            found = found if (own := known_in(place)) is None else own
            if noise is None and not isinstance(source, Projections):
                check_known(line_sums(source)[place], own, lattice_levels(materials))
    if noise is None and isinstance(source, Projections):
        check_known(source, stacked([*map(known_in, range(depth))], known_in.shape, 0))
    return found


def _slab_size(cutter: Cutter, given: int | None, overlap: int, *, local: bool) -> int:
    size = None if given is None else whole(given, "slab", 1)
    if isinstance(cutter.source, Projections):  # a lattice's lines cross all of it
        return cutter.source.geometry.shape[0]
    size = size or default_slab(cutter.known_in.shape, overlap, cutter.rays)
    if cutter.rays and local:
        check_memory(cutter.rays, size)
    return size


def _survey(
    source: Source,
    calibration: Calibration | None,
    clock: Clock,
    *,
    fixed_shape: bool,
    faults: bool,
) -> Survey | None:
    if isinstance(source, Radiographs):
        return SolidSurvey.of(source, calibration, clock, fixed_shape=fixed_shape, faults=faults)
    if isinstance(source, Stack):
        return StackSurvey.of(source, calibration, clock, fixed_shape=fixed_shape, faults=faults)
    return None


def _posed(
    source: Any, seen: Survey, survey: Callable[[Source], Survey | None], cores: int, clock: Clock
) -> tuple[Source, Survey]:
    """Views that were corrected are surveyed again."""
    views, findings = posed(source, seen, cores, clock)
    found: Any = seen if views is source else survey(views)
    return views, replace(found, prepared=replace(found.prepared, posed=tuple(findings)))


def _shared(
    seen: Survey, store: MemoryStore, settings: Settings, known_in: Knowns, cores: int, clock: Clock
) -> Shared:
    """Finished slabs that would not fit the others are forgotten."""
    if seen.corrects or notes_of(seen.prepared.posed):
        store.forget_uncorrected()
    if settings.materials is None and store.began_binary:
        settings = replace(settings, materials=1)
    shared = share(seen, settings, known_in, cores, clock)
    store.expect(len(shared.settings.levels))
    return shared


def _result(store: MemoryStore, cutter: Cutter, method: str, notes: list[str]) -> VolumeResult:
    residual = float(store.residuals.sum())
    settings = cutter.settings
    result = VolumeResult(
        image=store.volume(),
        exact=residual == 0,
        residual=residual,
        residuals=store.residuals,
        method=method,
        coupling=settings.coupling,
        calibration=settings.calibration,
        seconds=0,
        advice=None,
        labels=store.labels(),
        levels=np.array([0, *settings.levels]),
        geometry=cutter.geometry,
        notes=tuple(notes),
        slice_spacing=getattr(cutter.geometry, "pixel_size", 1) * getattr(cutter.source, "step", 1),
    )
    count = len(settings.levels)
    spreads = [0 if result.exact and count == 1 else None] * count
    return changed(result, sizes=partial(sizes_of, result.labels, voxel_of(result), spreads))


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
    settings = cutter.settings
    missing = [each for each in ranges if not store.has(each)]
    chained = settings.coupling == "neighbour"
    left = [*missing]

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


def _noise_of_all(source: Source, noise: NoiseOption, **options: Any) -> NoiseOption:
    """If any slice is noisy, all are: a blank one has whole sums all the same."""
    if isinstance(source, Projections) or not (slices := line_sums(source)):
        return resolve_noise(_first(source), noise, **options)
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
        smooth = isinstance(chosen, Anneal) and task.views > 2
        coupling = "neighbour" if task.priors is not None else "smooth" if smooth else "none"
    if coupling not in get_args(Coupling):
        raise InputError(f"coupling must be auto, smooth, neighbour or none, not {coupling!r}.")
    if coupling == "smooth" and not isinstance(chosen, Anneal):
        raise InputError(f"Only method 'anneal' smooths across slices, not {chosen.name!r}.")
    if coupling == "neighbour" and task.learnt is not None:
        raise InputError("A learnt prior does not go with the coupling 'neighbour'.")
    if coupling == "neighbour":
        chosen = choose_method(method, replace(task, priors=np.zeros(task.data.geometry.shape)))
    elif task.priors is not None:
        raise InputError(f"Priors are for the coupling 'neighbour', not {coupling!r}.")
    return coupling, chosen.name
