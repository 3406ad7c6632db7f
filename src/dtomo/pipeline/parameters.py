"""The tuned numbers of the pipeline's stages. `python -m benchmarks fit` fits them.

Blurs are in the pixels of their own grid. `methods/anneal/schedules.py` says what a stage's numbers
mean."""

from contextvars import ContextVar
from dataclasses import dataclass, field

from dtomo.grey.peaks import LevelSearch
from dtomo.grey.reflection import Reflections
from dtomo.grey.smoothing import GreySearch
from dtomo.noise import Noise


@dataclass(frozen=True)
class Relaxing:
    """Calmer than a lattice's stages, for the response follows the image."""

    steps: int = 24  # from a segmentation. Finer grids take half as many, and no start more.
    momentum: float = 0.7
    gain: float = 21  # under a lower one, materials would crumble into each other
    last_gain: float = 26
    blur: float = 1.2  # narrow, to keep small holes open
    fine_blur: float = 1.5  # on finer grids, where it evens out the noise's ripples
    narrowing: float = 0.75  # of the blur, over a stage
    ridge: float = 0.45
    fine_ridge: float = 0.8
    views: int = 10  # with more, each takes a smaller step, or they would pull the image to and fro
    least_noise: float = 0.3  # in pixels: with less, the multipliers swing
    misfit_share: float = 0.7  # of the labels' misfit, which counts as noise if it is more
    refit_pace: float = 1.5
    leeway: float = 1.12  # by which a stage may move a level: a free one runs away
    most_bend: float = 0.35  # times the greatest reading
    most_scatter: float = 0.3
    # From nothing.
    opening_steps: int = 64
    opening_blur: float = 1.6
    opening_gain: float = 16
    opening_ridge: float = 2


@dataclass(frozen=True)
class Choosing:
    """Costs are in the log of the squared error on views left out."""

    folds: int = 3
    fold_steps: int = 12  # that labels take without a fold's views
    most_materials: int = 5
    least_error: float = 0.1  # in pixels: to predict better than that earns nothing
    far_worse: float = 4  # times another's error
    material_cost: float = 0.27
    lost_cost: float = 0.4  # if all of the grey image's mass lay in the labels' air
    apart: float = 1.22  # levels that differ by a smaller factor are not tried again
    # Fine parts look fainter than they are. So labels from nothing try so many levels, each this
    # much denser than the last, where other labels' error is over this share of the signal.
    level_step: float = 1.08
    level_count: int = 6
    fresh_error: float = 0.03
    strong_prior: float = 6  # log-odds, tried besides 1 and 0
    most_cut: float = 0.85  # of the views' ends: with less air, no fit could tell the offset
    # Saturation may hide these shares of the readings' range. They are tried until the labels'
    # misfit is so many times the least, and the best must bring it down to the last share.
    hidden_depths: tuple[float, ...] = (0.08, 0.25, 0.5, 1)
    far_hidden: float = 1.25
    hidden_gain: float = 0.8
    fringe_loss: float = 1.25  # times the error: fringes sharpen a prediction, and so its misses


@dataclass(frozen=True)
class Sharpening:
    """For readings with no noise. Misfits are in pixels."""

    most_noise: float = 0.4  # under less, single pixels stand out
    least_noise: float = 0.1
    least_misfit: float = 0.02  # two projectors may differ by so much on one image
    near_misfit: float = 0.8  # the right labels may miss a smooth object's chords by so much
    # With more views, labels that are so near are rarely stuck. Their attempts take fewer steps in
    # proportion, and end with the first that does not bring the misfit down to this share.
    many_views: int = 24
    gain_share: float = 0.5
    steps: int = 60
    blur: float = 1.1  # from labels; it narrows to the second
    last_blur: float = 0.6
    gain: float = 8  # low enough for parts of a single pixel; it doubles
    momentum: float = 0.4  # with more, fine detail swings
    # Levels from nothing, over the spectra's estimate, which lacks what the cells do not resolve.
    over_mean: tuple[float, ...] = (1.035, 1.02, 1.08)
    most_side: int = 300  # of an image that may come from nothing with no coarser grid
    patience: int = 4  # candidates of several materials take so many times the steps

    def noise_if_exact(self, estimate: Noise, pixel: float) -> Noise:
        return Noise(min(estimate.absolute, self.least_noise * pixel))


@dataclass(frozen=True)
class Reflecting:
    """For a short, dense arc."""

    runs: int = 4
    least_side: int = 90  # of their grid
    # The runs within this factor of the least cost go into one on a finer grid.
    as_good: float = 1.1
    search: Reflections = field(
        default=Reflections(200, 16, (0.66, 0.84), (0.03, 0.35), (3, 20), 0.03)
    )
    refinement: Reflections = field(
        default=Reflections(60, 24, (0.76, 0.84), (0.13, 0.35), (2, 4), 0.012)
    )
    model_error: float = 0.07  # in a grid's pixels
    shortest: float = 0.1  # of the longest path: shorter ones tell little about the attenuation
    overfull: float = 0.02  # the share of the rays that noise may make longer than their chords
    # One material stands if its misfit is within so many times the noise, to which any model of a
    # scanner adds this share of the readings' range.
    most_misfit: float = 2
    model_share: float = 0.004


@dataclass(frozen=True)
class Guiding:
    """For a learnt prior."""

    runs: int = 4  # whose mean is the image
    passes: int = 14  # of the network, in each
    averaged: int = 4  # of the last passes, which may swing
    apart: float = 2  # two first levels that differ by this factor are both tried
    folds: int = 2
    # Times the plain labels' error on views left out: a near tie, as within the noise, is theirs.
    most_error: float = 0.8
    # Over a short arc better shapes hardly predict better, and a prior for others errs far more.
    most_arc_error: float = 1.15
    # Times their misfit. It guards labels that the plain search finds only from all the views.
    most_misfit: float = 15


@dataclass(frozen=True)
class Aligning:
    side: int = 240  # of the finest grid
    rounds: int = 2  # on each grid
    steps: int = 12  # of the grey image in each
    least_move: float = 0.06  # in a grid's pixels
    # With a correction, the error on views left out must fall to this share. One number for each
    # view can fit more by chance than the centre can.
    gain: float = 0.88
    centre_gain: float = 0.95
    error_gain: float = 0.5
    most_unlike: float = 0.01  # beyond the noise: a view and its repeat, over two neighbours
    wide_fan: float = 30  # degrees: over less, a curved detector hardly differs from a flat one
    # Of the image's side: a centre that was given may be off by less.
    least_wrong_centre: float = 0.002
    # For cut views, in shares of the detector: the centres that are tried first.
    centre_step: float = 0.04
    centre_reach: float = 0.12
    room: float = 1.75  # times the detector's width, for an image that must hold more than that
    size_step: int = 8  # of a half acquisition's radius, in pixels


@dataclass(frozen=True)
class Posing:
    """For the views of a volume. Moves are in the cells of a coarse detector."""

    least_side: int = 28  # of that detector, which has an eighth of the cells within these bounds
    most_side: int = 56
    most_views: int = 32  # if there are more, their own lifts are not fitted
    steps: int = 16  # of the grey volume, in each round
    rounds: int = 8  # at most: they end when one moves the views by less than the next
    settled: float = 0.02
    elevations: tuple[float, ...] = (-28, -14, 14, 28)  # degrees, from which a fit may also start
    most_pace: float = 4
    folds: int = 2
    nudge: float = 0.3  # by which the geometry is changed to find a rate
    least_move: float = 0.12  # a fault that moves them less is given up
    # With a fault, the error on views left out must fall to this share; and with a helix, to the
    # second share of that with lifts.
    gain: float = 0.85
    helix_gain: float = 0.95
    highest: float = 0.65  # of the rows, from their middle: a source beyond that is laminography

    def side_for(self, cells: int) -> float:
        return min(max(cells / 8, self.least_side), self.most_side)


@dataclass(frozen=True)
class Assessing:
    """`python -m benchmarks calibration` fits the weights, the most error and the spread."""

    # The next two are shares of the signal, beyond the noise.
    suspect: float = 0.04  # if views left out are missed by more, geometry errors are tried
    unexplained: float = 0.05  # a grey image that misses all views by more explains nothing
    much_scatter: float = 0.08  # of the light
    near_tie: float = 0.2  # a rival whose cost is so much more counts 1/e
    stray: float = 0.1  # of the lightest level: more grey than that is no clean air
    # Of each piece of evidence, in the order of `Evidence`.
    weights: tuple[float, ...] = (0.094, 0.72, 0.13, 0.31, 0.3, 0.1, 0.043, 0.3)
    most_error: float = 0.062  # that is expected of a small object which is confirmed
    spread: float = 0.8  # of a size, over its expected error
    shared_spread: float = 2.2  # where there are several materials
    least_readings: float = 0.5  # for each pixel of boundary
    alike: float = 0.15  # of the squared difference from views between: views repeat each other
    round: float = 0.015  # if views between differ by a smaller share, the object is round


@dataclass(frozen=True)
class FaintSearch:
    """For matter about as light as the least that counts as a material."""

    share: float = 0.03  # of the densest level
    least_weight: float = 5  # of the total variation: with less, a fine object's misfit would pass
    dimmed: float = 0.9  # to which share that weight may bring it
    gain: float = 0.8  # it must bring the squared misfit down to this share


@dataclass(frozen=True)
class Parameters:
    grey: GreySearch = field(default_factory=GreySearch)
    # Lighter than the baselines dare, for here views left out reject a false level.
    peaks: LevelSearch = field(default=LevelSearch(least_share=0.02))
    relaxing: Relaxing = field(default_factory=Relaxing)
    choosing: Choosing = field(default_factory=Choosing)
    sharpening: Sharpening = field(default_factory=Sharpening)
    reflecting: Reflecting = field(default_factory=Reflecting)
    guiding: Guiding = field(default_factory=Guiding)
    aligning: Aligning = field(default_factory=Aligning)
    posing: Posing = field(default_factory=Posing)
    faint: FaintSearch = field(default_factory=FaintSearch)
    assessing: Assessing = field(default_factory=Assessing)


# Only the script that fits them sets others.
IN_USE = ContextVar("parameters", default=Parameters())  # noqa: B039
