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
from dtomo.methods.anneal.roughness import agree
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
    views = min(scan.lit.sum() for scan in problem.scans)
    if found.recipe.finish is Finish.NOTHING or views < _LEAST_VIEWS:
        return None
    rules, plain = wishes.parameters.guiding, found.candidates[0].labelling
    response = _first_response(problem, found, network, wishes)
    error, plain_error = _fold_errors(problem, found, response, network, wishes)
    most_error = rules.most_arc_error if problem.rays.short_arc else rules.most_error
    if not error < most_error * plain_error:
        return None
    mean = _refitted(mean_of_runs(problem, response, network, wishes), problem, found)
    labels = mean.labels()
    # Where both have found the same shapes, the plain search places their edges more finely.
    pairs = zip(labels, plain.labels(problem.rays), strict=True)
    if all(agree(own > 0, other > 0, network.scale) for own, other in pairs):
        return None
    misfit, plain_misfit = (_misfit(each, problem, network) for each in (mean, plain))
    if not misfit < rules.most_misfit * plain_misfit:
        return None
    return Outcome(labels, mean.response, mean.grey(), learnt=True)


def _first_response(problem: Problem, found: Study, network: Network, wishes: Wishes) -> Response:
    """For one material. Where the plain labels have failed, their level may be far from that of the
    grey image. A run from each then tells which is nearer."""
    labelling, court = found.candidates[0].labelling, found.court
    levels = labelling.response.levels
    masses = labelling.probabilities.sum(axis=(0, 2, 3)) * levels
    plain = replace(labelling.response, levels=(levels[masses.argmax()],), blur=0)
    grey = replace(court.response_for(found.look, court.first_cuts(found.look)[-1:]), blur=0)
    ratio = plain.attenuations[0] / grey.attenuations[0]
    if max(ratio, 1 / ratio) < wishes.parameters.guiding.apart:
        return plain
    once = replace(wishes, effort=0)
    runs = [
        _refitted(mean_of_runs(problem, each, network, once), problem, found)
        for each in (plain, grey)
    ]
    return min(runs, key=lambda each: _misfit(each, problem, network)).response


def _refitted(labelling: Labelling, problem: Problem, found: Study) -> Labelling:
    response = refitted_to(problem, labelling, found.given, found.court.parameters.relaxing)
    return replace(labelling, response=response)


def _misfit(labelling: Labelling, problem: Problem, network: Network) -> float:
    images = _shares(labelling.labels(problem.rays), labelling.response)
    return _error(problem, images, labelling.response, network.scale, None)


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
    rules = wishes.parameters.guiding
    run = ScanRun(equations)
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
    plain_response = replace(found.recipe.response, blur=0)

    def errors(fold: Problem, views: list[int]) -> tuple[float, float]:
        guided, plain = [], []
        for place, image in enumerate(_plain_images(fold, found, wishes)):
            own = for_plain = _equations(single := fold.only([place]), response, network)
            if plain_response != response:
                for_plain = _equations(single, plain_response, network)
            if own is None or for_plain is None:
                guided.append(image)
                plain.append(image)
                continue
            guided.append(_fitted(own.frame.left(_run(own, network, wishes, fold, 0)), own))
            plain.append(_fitted(image, for_plain))
        return (
            _error(problem, guided, response, network.scale, views),
            _error(problem, plain, plain_response, network.scale, views),
        )

    folds = list(problem.folds(wishes.parameters.guiding.folds))
    error, plain_error = np.mean(problem.in_folds(errors, folds), axis=0)
    return error, plain_error


def _plain_images(fold: Problem, found: Study, wishes: Wishes) -> list[Field]:
    """Found anew by the study's recipe, in shares of its densest level."""
    recipe = found.recipe
    if recipe.finish is Finish.ARC:
        mean = arc_again(fold, found.given.calibration, recipe.response, wishes)
        return [*mean.probabilities[:, 0]]
    outcome = applied(fold, recipe, wishes, coupled=False)
    if outcome.uneven and outcome.grey is not None:
        return [*outcome.grey.on(fold.rays) / np.float32(recipe.response.levels[-1])]
    return _shares(outcome.labels, recipe.response)


def _fitted(image: Field, equations: Equations) -> Field:
    """With the least change that meets the readings. Otherwise the error of a prediction would be
    mostly that of a boundary's last half pixel, and would say little about the shapes."""
    inner = equations.frame.entered(image)
    run = ScanRun(equations, _logits(inner))
    return image + equations.frame.left(run.probabilities - inner)


def _shares(labels: Sequence[Labels], response: Response) -> list[Field]:
    """Each pixel's level, over the densest."""
    shares = [level / response.levels[-1] for level in response.levels]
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

    small = problem.on(Grid.of(problem.rays).scaled(scale))
    predicted = []
    for scan, image in zip(small.scans, images, strict=True):
        sums = scan.rays.forward(binned_image(image, scale)) * response.levels[-1]
        misfits = (scan.filled - response.readings(sums, scan.rays)) * scan.weights
        terms = calibration_terms(sums) * scan.weights
        weights = least_squares(terms.reshape(len(terms), -1).T, misfits.ravel())
        misfits -= np.einsum("k,kvc->vc", weights, terms)
        predicted.append(scan.filled - ndimage.gaussian_filter1d(misfits, 1))
    return small.error(predicted, views)
