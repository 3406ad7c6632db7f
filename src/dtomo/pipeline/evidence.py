"""How wrong labels are likely to be, by the runs that lacked views and by what they omit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.materials import Labels, Levels
from dtomo.grey.neighbours import extremes
from dtomo.grey.problem import Field, Problem
from dtomo.grey.smoothing import Grey
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.pipeline.faint import faint_matter
from dtomo.pipeline.labels import Labelling, Relaxed, from_nothing, relaxed, stage_for
from dtomo.pipeline.study import Study
from dtomo.scans.grids import regridded


class Evidence(NamedTuple):
    """Each is in pixels that differ or are in doubt, over the pixels of the matter in question."""

    folds: float  # labels that lacked some views
    clear_folds: float  # whole pixels of those, or of the grey images that lacked them if fewer
    rivals: float  # other candidates, as far as they predict nearly as well
    stray: float  # air in which the grey image has something
    faint: float  # air in which the misfit shows matter
    noise: float  # the boundary, times how far the noise moves it
    resolution: float  # the boundary, times the width of a cell or of the detector's blur
    out_of_view: float


class Labelled(NamedTuple):
    """The scans that were studied, as the result has them."""

    labels: Sequence[Labels]
    levels: Levels
    grey: Grey | None = None  # that began from them, in the levels of the study's response


@dataclass(frozen=True)
class Witnesses:
    """Fields are each material's share of the pixels on which candidates are judged, and are
    indexed by slice, material and pixel."""

    own: Field
    label_folds: Sequence[Field]
    grey_folds: Sequence[Field]
    rivals: Sequence[Field]
    odds: Sequence[float]  # of the rivals
    few: float  # under 1 if the result has more views than the folds: its errors are then smaller
    stray: float  # in pixels, as are the rest
    faint: float
    noise: float
    resolution: float
    unseen: Image
    seen: slice  # along the last axis: of a cone, only the slices that all views see

    def about(self, materials: slice = slice(None)) -> Evidence:
        own = self.own[:, materials].sum(axis=1)[..., self.seen]
        area = max(float(own.sum()), 1)
        edge = sum(boundary_length(each > 0.5) for each in own)

        def changed(others: Sequence[Field], *, clearly: bool = True) -> list[float]:
            changes = (
                np.abs(each[:, materials].sum(axis=1)[..., self.seen] - own) for each in others
            )
            return [float(np.sum(_clear(each) if clearly else each)) for each in changes]

        clear = min(fmean(changed(self.label_folds)), fmean(changed(self.grey_folds)))
        has_lightest = not materials.start
        pixels = Evidence(
            folds=self.few * fmean(changed(self.label_folds, clearly=False)),
            clear_folds=self.few * clear,
            rivals=float(np.average(changed(self.rivals), weights=self.odds)),
            stray=self.stray * has_lightest,
            faint=min(self.faint, area / 2) * has_lightest,
            noise=edge * self.noise,
            resolution=edge * self.resolution,
            out_of_view=float(np.sum(own * self.unseen)),
        )
        return Evidence(*(float(each / area) for each in pixels))

    def doubtful(self) -> Image:
        """Where some run that lacked views has the opposite."""
        others = np.array([*self.label_folds, *self.grey_folds]).sum(axis=2)
        return np.asarray(np.any(_clear(np.abs(others - self.own.sum(axis=1))) > 0.5, axis=0))


def witnesses(problem: Problem, found: Study, result: Labelled) -> Witnesses:
    """Raises `_core.TimeUp`."""
    court, best, recipe = found.court, found.candidates[0], found.recipe
    small, rules, response = court.problem, court.parameters.assessing, best.labelling.response
    labels = np.array(result.labels)
    levels = result.levels
    masks = (labels == label for label in range(1, len(levels) + 1))
    own = np.stack([regridded(each, problem.rays, small.rays) for each in masks], axis=1)

    def shares(other: Labelling) -> Field:
        """Each of its materials counts as the nearest of the result's."""
        ratios = np.divide.outer(other.response.attenuations, levels)
        nearest = np.eye(len(levels), dtype=np.float32)[np.abs(np.log(ratios)).argmin(axis=1)]
        fields = regridded(other.probabilities, other.rays, small.rays)
        return np.asarray(np.einsum("jk,sj...->sk...", nearest, fields))

    starts = [Labelling.of(grey.smooth(), best.cuts, response) for grey in found.look.fold_greys]
    costs = np.array([court.cost(each) for each in found.candidates])
    grey = (result.grey or found.look.grey).on(small.rays)
    near = np.array([extremes(each)[1] for each in own.sum(axis=1) > 0.5])
    contrast = response.levels[0] * small.rays.length * math.sqrt(len(problem.rays.angles))
    widths = (
        problem.rays.cell * problem.rays.pixel_size / problem.scale,
        math.sqrt(abs(response.blur)),
    )
    seen = small.rays.well_seen()
    return Witnesses(
        own=own,
        label_folds=[*map(shares, _fold_labels(found, starts))],
        grey_folds=[*map(shares, starts)],
        rivals=[shares(each.labelling) for each in found.candidates],
        odds=np.exp((costs[0] - costs) / rules.near_tie).tolist(),
        few=math.sqrt(len(small.rays.angles) / problem.fullest.scans[0].lit.sum()),
        stray=int(np.sum(((grey > rules.stray * response.levels[0]) & ~near)[..., seen])),
        faint=faint_matter(problem, found, Grey(grey * near, small.rays)),
        noise=math.sqrt(small.deviation / contrast) * (not recipe.exact),
        resolution=math.hypot(*widths) / small.rays.pixel_size,
        unseen=small.rays.partly_seen() if small.scans[0].cut else np.zeros((), bool),
        seen=seen,
    )


def _clear(changes: Field) -> Field:
    """A pixel that an edge cuts may go either way."""
    return np.asarray(np.maximum(2 * changes - 1, 0))


def _fold_labels(found: Study, starts: Sequence[Labelling]) -> Iterator[Labelling]:
    """Unlike those that judge candidates, these have never seen the views that they lack."""
    court, parameters = found.court, found.court.parameters
    rules = parameters.relaxing
    for views, start in zip(court.folds, starts, strict=True):
        fold = court.problem.lacking(views)
        if found.recipe.fresh:
            start = from_nothing(fold, start.response, Relaxed(), parameters)
        yield relaxed(fold, start, stage_for(rules), Relaxed(), rules)
