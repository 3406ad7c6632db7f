"""Which angle belongs to which view, where a list does not simply follow the files."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from dtomo.io.scanners.names import Column, columns_of
from dtomo.io.scanners.recording import Recording

_STILL = 0.05  # of a typical step: the stage has not turned


def pair_angles(recording: Recording) -> None:
    columns = columns_of(recording.names)
    if recording.angles is None:
        return _take_from_names(recording, columns)
    _leave_out_calibration(recording, np.array(recording.angles))
    if len(recording.angles) == len(recording.names):
        _order_by_names(recording, columns, np.array(recording.angles))


def _take_from_names(recording: Recording, columns: list[Column]) -> None:
    if len(likely := [each for each in columns if each.looks_like_angles]) == 1:
        recording.angles = [float(each) for each in likely[0].numbers]
        recording.notes.append("The numbers in the names were taken for angles in degrees.")


def _order_by_names(
    recording: Recording, columns: list[Column], angles: NDArray[np.float64]
) -> None:
    counters = [each for each in columns if each.counts]
    matches = (_matched(each, angles) for each in columns if not each.counts)
    if places := next(filter(None, matches), None):
        said = "Each view was matched to its angle by the angle in its name."
    elif len(counters) == 1 and not _one_way(angles):
        places = sorted(range(len(angles)), key=counters[0].numbers.__getitem__)
        said = "The angles do not run one way, so the views follow the count in their names."
    else:
        if any(not _one_way(np.array(each.numbers, float)) for each in columns):
            recording.notes.append(
                "The numbers in the names give different orders. The first was followed."
            )
        return
    if places != sorted(places):
        recording.places = places
        recording.notes.append(said)


def _matched(column: Column, angles: NDArray[np.float64]) -> list[int] | None:
    """For each angle the name that holds it, to as many digits as the names have."""
    digit = 10.0 ** min(int(each.as_tuple().exponent) for each in column.numbers)
    numbers = np.array(column.numbers, float)
    for own in (angles, angles % 360, angles % 180):
        places = np.argsort(numbers)[np.argsort(np.argsort(own))]
        if np.abs(numbers[places] - own).max() < max(digit, _STILL * np.ptp(own) / len(own)):
            return [int(each) for each in places]
    return None


def _leave_out_calibration(recording: Recording, angles: NDArray[np.float64]) -> None:
    """A log of the stage also has a line for each flat and dark, during which it stood still."""
    counts = _view_counts(recording)
    if len(angles) in counts or len(angles) < 4 or not np.ptp(angles):
        return
    steps = np.abs(np.diff(angles))
    moved = steps > _STILL * np.median(steps[steps > np.ptp(angles) / len(angles) / 4])
    if moved.all():
        return
    starts = np.flatnonzero([True, *moved])
    stops = angles[starts]
    repeated = np.diff([*starts, len(angles)]) > 1
    fitting = {}
    # The stage may have stood at a view's angle, or at one of its own: first, between, or last.
    for first, between, last in product([True, False], repeat=3):
        kept = ~repeated | between
        kept[[0, -1]] = first, last
        if kept.sum() in counts and kept.sum() > 2:
            fitting[tuple(stops[kept].tolist())] = np.std(np.diff(stops[kept]))
    one_way = [each for each in fitting if _one_way(each)]
    if len(choices := one_way or list(fitting)) > 1:
        least = min(fitting[each] for each in choices)
        choices = [each for each in choices if fitting[each] <= 2 * least + 1e-6]
    if len(choices) == 1:
        recording.angles = choices[0]
        recording.notes.append(
            f"Of the {len(angles)} angles, {len(angles) - len(choices[0])} at which the stage "
            "stood still were taken for those of flats and darks, and left out."
        )


def _view_counts(recording: Recording) -> Sequence[int]:
    shape: tuple[int, ...] = tuple(recording.array.shape)
    if recording.places is not None:
        return [len(recording.places)]
    if recording.axes is not None:
        return shape[recording.axes.index("view") :][:1]
    return shape[:1] if recording.names else shape


def _one_way(numbers: Sequence[float] | NDArray[np.float64]) -> bool:
    return {*np.sign(np.diff(numbers))} in ({1}, {-1})
