"""What was found in a scan. Decisions go by a finding's kind, and only a result has its words."""

from collections.abc import Iterable
from enum import Enum
from typing import Any, NamedTuple


class Kind(Enum):
    LEFT_OUT = "Left out: {}."
    RINGS = "Rings were removed: cells were off by {:.2g} (rms)."
    REVERSED = "The scanner was found to turn the other way, so the angles are negated."
    HALF_ACQUISITION = "This is a half acquisition: each view sees one side of the object."
    NO_AIR = "No air is seen: the object is wider than the detector. Air is taken to read 0."
    CUT_OFF = "In {} views the object reaches past the detector, and less is sure there."
    ENLARGED = "The image was enlarged to {}×{} to hold it."
    CENTRE = "The centre of rotation was found at cell {:.2f}."
    DRIFT = "The views drift by up to {:.2g} cells, and were aligned. The object may stand aside."
    FLICKER = "The views' offsets differ by up to {:.2g}, and were made equal."
    TILT = "The axis was found to lean by {:.2f}°."
    SOURCE_ROW = "The source was found to be level with row {:.1f}."
    LIFTS = "The views drift along the axis by up to {:.2g} rows, and were aligned."
    BOUNDED = "The detector saturates, so its brightest readings were taken as bounds."
    UNFRINGED = "Phase fringes were smoothed away."
    DISC = "The support is a disc of radius {:.1f} pixels about ({:.1f}, {:.1f})."
    UNEVEN = "The matter is uneven, so this is its grey image, segmented."
    LEARNT = "The learnt prior drew this image. Only runs without it can confirm that."
    UNLEARNT = "The learnt prior was not found to do better, so this image is without it."

    MORE_VIEWS = "Other images may fit as well: more views would help."
    WIDER_ARC = "Other images may fit as well: a wider arc, or an outline as support=, would help."
    LESS_NOISE = "The noise leaves the boundary unsure: a longer exposure would help."
    WIDER_DETECTOR = "Much of the object is seen by few views: a wider detector would help."
    FINER_DETECTOR = "The detector hardly resolves the object: more magnification would help."
    FINER_GRID = "The working grid is too coarse for the object: a smaller bin= would help."
    FAINT = "Faint matter may lie in what was taken for air: a longer exposure would help."
    STARVED = (
        "There is photon starvation: {} rays through dense matter tell nothing, and that matter "
        "may be missing. A harder beam or a longer exposure would help."
    )
    SATURATED = "The detector's saturation hides thin parts: a shorter exposure would help."
    SCATTER = "About {:.0%} of the light is scatter: a collimator or a grid would help."
    FRINGES = "Phase fringes blur the edges: phase retrieval, or a nearer detector, would help."
    REPEATS = (
        "The {} views repeat each other, as those of a symmetric part do, and count as {}. "
        "Views at {:.4g}°, {:.4g}° and {:.4g}° would break the tie."
    )

    WRONG_CENTRE = "The centre {:.1f} fits better: give that, or none."
    TOO_SMALL = "The object reaches outside the image: give it size={}."
    ANGLES_HALVED = "The angles fit when they are halved."
    ANGLES_DOUBLED = "The angles fit when they are doubled."
    RADIANS = "The angles are radians: give degrees."
    WRONG_SENSE = "The scanner turns the other way: negate the angles."
    SWAPPED = (
        "The distances seem to be swapped: give source_distance={:g} and detector_distance={:g}."
    )
    FROM_SOURCE = (
        "The detector's distance seems to be from the source: give source_distance={:g} and "
        "detector_distance={:g}."
    )
    WRONG_PIXEL = "The pixels do not suit the detector: give pixel_size={:.4g}, a cell's shadow."
    WRONG_SIGN = (
        "The object reads less than the air: the log seems to have the wrong sign. Negate the "
        "sinogram."
    )
    REPEATED_VIEW = (
        "The last view is a repeated view: it shows what the first does, {:g}° on. So the step is "
        "{:.6g}°: give those angles."
    )
    CURVED = "The readings fit a curved detector better: give curved=True."
    LAMINOGRAPHY = "The beam seems to point out of the plane of rotation: give laminography={:.3g}."
    HELIX = "The scanner seems to rise as it turns: give helix={:.3g}."
    WRONG_WISH = "The sinogram is explained much better without the {}: correct or omit that."
    UNEXPLAINED = (
        "Not even a grey image explains the readings: it misses them by {:.1%} of the signal. "
        "Check the angles, the distances and the flats."
    )


_DOUBTS = [Kind.STARVED]  # notes that also keep an image from being confirmed
_FAULTS = list(Kind)[list(Kind).index(Kind.WRONG_CENTRE) :]


class Finding(NamedTuple):
    kind: Kind
    values: tuple[Any, ...] = ()

    def __str__(self) -> str:
        return self.kind.value.format(*self.values)


def learnt_finding(drew: bool) -> Finding:
    return Finding(Kind.LEARNT if drew else Kind.UNLEARNT)


def notes_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(str(each) for each in findings if each.kind not in _FAULTS)


def fault_of(findings: Iterable[Finding]) -> Finding | None:
    """The first that says that the geometry, the readings or an option is wrong."""
    return next((each for each in findings if each.kind in _FAULTS), None)


def doubt_of(findings: Iterable[Finding]) -> Finding | None:
    """The first that says that the readings leave a part of the object unknown."""
    return next((each for each in findings if each.kind in _DOUBTS), None)
