"""The search on a lattice in three dimensions, as for atoms that are counted along a crystal's
axes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.known import held
from dtomo.geometry.scan_rays import as_rows
from dtomo.geometry.volume_lattice import VolumeLatticeRays
from dtomo.grey.neighbours import blurred
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal.pyramid import Field, Targets, team_size
from dtomo.methods.anneal.schedules import CERTAIN, START, Stage, restless, tries
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise, deviations
from dtomo.projections import differences_of
from dtomo.result import StopReason

_EXACT_TRIES, _NOISY_TRIES = 12, 3
# Blurs are in the distances between sites. They narrow until a single atom can stand.
_SEARCH = Stage(40, blur=(1.6, 0.7), gain=(14, 14), momentum=0.8, pace=1, limit=8)
_SETTLE = replace(_SEARCH, steps=40, blur=(0.7, 0.55), gain=(14, 10), until_met=True)
_DENOISE = replace(_SEARCH, steps=20, blur=(0.7, 0.7), momentum=0.3)
_FIRST_NOISE = Noise(absolute=0.5)  # for counts whose noise is to be estimated


def search_volume(task: Task, tracker: Tracker, effort: float, prior: Field | None) -> StopReason:
    """Raises `_core.TimeUp`. The `prior` is a logit for each voxel."""
    rays = lattice_rays(task.data)
    exact = task.noise is None
    assert isinstance(rays, VolumeLatticeRays)
    noise = _FIRST_NOISE if isinstance(task.noise, str) else task.noise or Noise()
    team = _core.Team(team_size(task.threads))
    relaxation = _core.Relaxation(rays.projector, team, *_targets(task, rays, noise))
    logits = np.zeros(rays.shape, np.float32) if prior is None else prior
    if task.known is not None:
        logits = logits + np.where(task.known < 0, 0, CERTAIN * (2.0 * task.known - 1))
    relaxation.set_prior(as_rows(logits))
    density = 1.0 if task.known is None else _site_density(task.known != 0)

    def run(stage: Stage) -> None:
        spacing = density ** (-1 / 3)
        blur = stage.blur[0] * spacing, stage.blur[1] * spacing
        stage = replace(stage, blur=blur, density=density)
        done, late = _core.run_stage([relaxation], [0], stage, (1, 0, 0), tracker.clock, None)
        tracker.count(done)
        if late:
            raise _core.TimeUp

    relaxation.clear()
    run(START)
    for stage in islice(_stages(task), tries(_EXACT_TRIES if exact else _NOISY_TRIES, effort)):
        run(stage)
        run(_SETTLE if exact else _DENOISE)
        image = held(relaxation.rounded().reshape(rays.shape), task.known)
        misfits = np.concatenate(differences_of(task.data, image))
        if task.noise == "auto":
            noise = _noise_in(misfits, task)
            relaxation.aim(*_targets(task, rays, noise))
        tracker.note(noise=None if exact else noise)
        if reason := tracker.record(image, float(np.abs(misfits).sum())):
            return reason
    return "stalled" if exact else "converged"


def _stages(task: Task) -> Iterator[Stage]:
    yield _SEARCH
    while True:
        yield restless(replace(_SEARCH, steps=2 * _SEARCH.steps, momentum=0.95), task.rng)


def _targets(task: Task, rays: VolumeLatticeRays, noise: Noise) -> Targets:
    sums = rays.to_lines(task.data.values)
    return Targets.of(sums, [deviations(noise, view) for view in sums] if noise else None)


def _noise_in(misfits: np.ndarray, task: Task) -> Noise:
    """From the lines that count something."""
    counted = misfits[np.concatenate(task.data.values) != 0]
    if not len(counted):
        return Noise()
    return Noise(absolute=math.sqrt(np.mean(np.square(counted, dtype=float))))


def _site_density(sites: Image) -> float:
    """Their share of the voxels, deep within a crystal."""
    shares = blurred(blurred(blurred(sites.astype(np.float32)), 2))
    return float(shares.max()) or 1
