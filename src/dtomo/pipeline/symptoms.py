"""The parts of a response that few scans need. Each must show in the readings, and then fit."""

from dataclasses import replace

from dtomo.grey.smoothing import grey_image
from dtomo.pipeline.labels import Labelling
from dtomo.pipeline.levels import Court, Look
from dtomo.scans.deviation import disagreement
from dtomo.scans.grids import Grid
from dtomo.scans.response import Response
from dtomo.scans.symptoms import fringes_of, piled_ends


def fringed(court: Court, frame: Grid, response: Response) -> Response:
    """With fringes, unless views left out speak against them: noise dips below the air too."""
    if not (blur := fringes_of(court.problem.fullest.scans[0])):
        return response
    court = _small(court, frame)
    other = replace(response, blur=blur)
    most = court.parameters.choosing.fringe_loss * court.look(response).error
    return other if court.look(other).error < most else response


def saturating(court: Court, frame: Grid, response: Response) -> Response:
    """With a floor, and the air's true reading below that, if labels then fit far better. A
    simulation's air is as even as saturated air, so the readings alone cannot tell."""
    rules, problem = court.parameters.choosing, court.problem
    scan = problem.fullest.scans[0]
    floor = piled_ends(scan.readings)[0]
    pixel = court.smoothing.unit * problem.rays.pixel_size
    if court.calibration.offset is not None or not scan.rays.ordered or floor != scan.values.min():
        return response
    if disagreement(scan) < court.parameters.sharpening.least_misfit * pixel:  # they are exact
        return response
    court = _small(court, frame)
    plain = _labelled(court, response)
    found = list[Labelling]()
    for share in rules.hidden_depths:
        depth = share * (scan.values.max() - floor)
        found.append(_labelled(court, replace(response, floor=floor, offset=floor - depth)))
        least = min(each.misfit for each in (plain, *found))
        # Where much is hidden, the shallowest floor may fit worse than none.
        if len(found) > 1 and found[-1].misfit > rules.far_hidden * least:
            break
    best = min(found, key=lambda each: each.misfit)
    if best.misfit > rules.hidden_gain * plain.misfit or best.response.offset >= floor:
        return response
    return replace(response, floor=floor, offset=best.response.offset)


def _small(court: Court, frame: Grid) -> Court:
    search = court.parameters.grey
    few = replace(court.problem.fullest, prior=None).from_views(search.most_views)
    return replace(court, problem=few.on(frame.with_side(2 * search.coarse_side)))


def _labelled(court: Court, response: Response) -> Labelling:
    problem = court.problem
    [scan] = problem.scans
    linear = problem.with_scans([response.linearised(scan, scan.filled - scan.values.min())])
    grey = grey_image(linear, Grid.of(problem.rays), court.smoothing, court.parameters.grey)
    look = Look(response, grey.smooth(), (), 0, 0)
    return court.labelled(look, court.first_cuts(look))
