"""A learnt prior's labels for a scan, and whether they predict better than the plain ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from dtomo import _core
from dtomo._support.checks import as_threads
from dtomo._support.materials import Labels, mixed
from dtomo._support.network import Network
from dtomo._support.sharing import in_order
from dtomo.calibration import slopes
from dtomo.grey.problem import Field, Problem
from dtomo.grey.resizing import binned_image
from dtomo.methods.anneal.schedules import tries
from dtomo.methods.learnt.run import MOST_LOGIT, passes
from dtomo.methods.learnt.scan import Equations, ScanRun, calibration_terms
from dtomo.noise import Noise
from dtomo.pipeline.arcs import arc_again
from dtomo.pipeline.finishing import Outcome, applied
from dtomo.pipeline.labels import Labelling, refitted_to
from dtomo.pipeline.study import Finish, Study
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.grids import Grid
from dtomo.scans.response import Response
from dtomo.scans.shifts import least_squares

_LEAST_VIEWS = 3  # so that a fold leaves two


def learnt_outcome(
    problem: Problem, found: Study, network: Network, wishes: Wishes
) -> Outcome | None:
    """None if the plain labels stand. Raises `_core.TimeUp`."""
    if (
        found.recipe.finish is Finish.NOTHING
        or min(s.lit.sum() for s in problem.scans) < _LEAST_VIEWS
    ):
        return None
    rules, response = wishes.parameters.guiding, _one_material(found)
    error, plain_error = _fold_errors(problem, found, response, network, wishes)
    most_error = rules.most_arc_error if problem.rays.short_arc else 1
    if not error < most_error * plain_error:
        return None
    mean = mean_of_runs(problem, response, network, wishes)
    response = refitted_to(problem, mean, found.given, wishes.parameters.relaxing)
    mean = replace(mean, response=response)
    misfit, plain_misfit = (
        _error(
            problem,
            _shares(each.labels(problem.rays), each.response),
            each.response,
            network.scale,
            None,
        )
        for each in (mean, found.candidates[0].labelling)
    )
    if not misfit < rules.most_misfit * plain_misfit:
        return None
    return Outcome(mean.labels(), response, mean.grey(), learnt=True)


def _one_material(found: Study) -> Response:
    """With the level of the material that has the most mass."""
    labelling = found.candidates[0].labelling
    levels = labelling.response.levels
    masses = labelling.probabilities.sum(axis=(0, 2, 3)) * levels
    return replace(labelling.response, levels=(levels[masses.argmax()],), blur=0)


def mean_of_runs(
    problem: Problem, response: Response, network: Network, wishes: Wishes
) -> Labelling:
    """What the runs disagree on stays in doubt. A refinement by the plain relaxation would lose
    more of the shapes than it gained at their edges."""
    variants = range(tries(wishes.parameters.guiding.runs, wishes.effort))
    images = np.zeros((len(problem.scans), 1, *problem.rays.shape), np.float32)
    for place, image in enumerate(images):
        if equations := _equations(problem.only([place]), response, network):
            run = partial(_run, equations, network, wishes, problem)
            found = in_order(run, variants, as_threads(problem.threads), len(variants))
            image[0] = equations.frame.left(np.mean([*found], axis=0))
    return Labelling(images, problem.rays, response)


def _equations(problem: Problem, response: Response, network: Network) -> Equations | None:
    """Of a single scan. None if all is known to be air."""
    if problem.air(0).all():
        return None
    [scan], level = problem.scans, response.levels[-1]
    paths = response.sums_in(scan, scan.filled) / level
    slope = level * float(slopes(response.curve, scan.values).mean())
    noise = Noise(min(problem.deviation / slope, 2**32))
    problem = replace(problem, scans=[replace(scan, readings=paths)], noise=noise)
    return Equations.of(problem, network.scale)


def _run(
    equations: Equations, network: Network, wishes: Wishes, problem: Problem, variant: int
) -> Field:
    """In the network's frame."""
    rules, run = wishes.parameters.guiding, ScanRun(equations)
    steps = islice(passes(network, run, variant, _core.Team(1), problem.clock), rules.passes)
    images = [run.image for _ in steps]
    return np.asarray(np.mean(images[-rules.averaged :], axis=0))


def _logits(probabilities: Field) -> Field:
    least = 1 / (1 + np.exp(np.float32(MOST_LOGIT)))
    bounded = np.clip(probabilities, least, 1 - least)
    return np.asarray(np.log(bounded / (1 - bounded)), np.float32)


def _fold_errors(
    problem: Problem, found: Study, response: Response, network: Network, wishes: Wishes
) -> tuple[float, float]:
    """With the prior and without, on views that neither has seen."""
    recipe = found.recipe

    def errors(fold: Problem, views: list[int]) -> tuple[float, float]:
        if recipe.finish is Finish.ARC:
            plain = arc_again(fold, found.given.calibration, recipe.response, wishes)
            plain_images = list(plain.probabilities[:, 0])
        else:
            labels = applied(fold, recipe, wishes, coupled=False).labels
            plain_images = _shares(labels, recipe.response, response.levels[0])
        guided, others = [], []
        for place, image in enumerate(plain_images):
            equations = _equations(fold.only([place]), response, network)
            own = image
            if equations is not None:
                own = equations.frame.left(_run(equations, network, wishes, fold, 0))
                own, image = _fitted(own, equations), _fitted(image, equations)
            guided.append(own)
            others.append(image)
        learnt, plain_error = (
            _error(problem, each, response, network.scale, views) for each in (guided, others)
        )
        return learnt, plain_error

    folds = list(problem.folds(wishes.parameters.guiding.folds))
    learnt, plain = np.mean(problem.in_folds(errors, folds), axis=0)
    return learnt, plain


def _fitted(image: Field, equations: Equations) -> Field:
    """With the least change that meets the readings. Otherwise the error of a prediction would be
    mostly that of a boundary's last half pixel, and would say little about the shapes."""
    run = ScanRun(equations, _logits(equations.frame.entered(image)))
    return image + equations.frame.left(run.probabilities - run.image)


def _shares(labels: Sequence[Labels], response: Response, unit: float | None = None) -> list[Field]:
    """Each pixel's level, over that or over the densest."""
    shares = [level / (unit or response.levels[-1]) for level in response.levels]
    return [np.asarray(mixed(each, shares), np.float32) for each in labels]


def _error(
    problem: Problem,
    images: Sequence[Field],
    response: Response,
    scale: int,
    views: list[int] | None,
) -> float:
    """On those views, or on all; without what is finer than the network's pixels, and what a
    slightly other calibration explains."""
    from scipy import ndimage

    small, predicted = problem.on(Grid.of(problem.rays).scaled(scale)), []
    for scan, image in zip(small.scans, images, strict=True):
        sums = scan.rays.forward(binned_image(image, scale)) * response.levels[-1]
        misfits = (scan.filled - response.readings(sums, scan.rays)) * scan.weights
        terms = calibration_terms(sums) * scan.weights
        weights = least_squares(terms.reshape(len(terms), -1).T, misfits.ravel())
        misfits -= np.einsum("k,kvc->vc", weights, terms)
        predicted.append(scan.filled - ndimage.gaussian_filter1d(misfits, 1))
    return small.error(predicted, views)
