"""Nikon's .xtekct. Its signs and its first angle are those that CIL gives it."""

import math
from pathlib import Path

import numpy as np

from dtomo.errors import InputError
from dtomo.io.angles import load_angles
from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.settings import Settings, binning_of, described_views
from dtomo.io.scanners.setups import Setup, Vector, note_on_pose, take_setup
from dtomo.io.voxels import unit_name

MARK = "SrcToObject"
AXIS_KEYS = "CentreOfRotation(Top|Bottom)|Object(OffsetX|Roll|Tilt)"

_UNUSED_UNLESS_0 = (
    "CentreOfRotation|ObjectOffset[YZ]|Detector(Roll|Tilt|Skew|Slant|Yaw|Pitch).*|.*Helic.*|Pitch"
    "|Scattering|CoefX[0234]"
)
_UNUSED_UNLESS_1 = "CoefX1|Scale"


def prefix_of(settings: Settings) -> str:
    return settings.text("InputName") or settings.text("Name") or settings.path.stem


def read_nikon(settings: Settings, has_angles: bool) -> Recording:
    beside = settings.path.parent
    folder = beside / settings.text("InputFolderName").replace("\\", "/")
    folder = folder if len(folder.name) < 256 and folder.is_dir() else beside
    prefix = prefix_of(settings)
    recording = described_views(folder, prefix, settings.number("Projections", 0))
    recording.unit = unit_name(settings.text("Units")) or "mm"
    recording.first_angle = -180
    recording.either_way = has_angles
    if not has_angles:
        _take_angles(recording, settings, _angle_file([beside, folder], prefix))
    take_setup(recording, _setup(recording, settings), *recording.array.shape[1:])
    del recording.scanner["pixel_size"]  # it follows from the others, which may yet be corrected
    recording.notes += note_on_pose(recording.scanner)
    if white := settings.number("WhiteLevel", 0):
        recording.fields["flat"] = white
    unused = settings.other_than(0, _UNUSED_UNLESS_0) + settings.other_than(1, _UNUSED_UNLESS_1)
    recording.note_unused(unused)
    return recording


def _angle_file(folders: list[Path], prefix: str) -> Path | None:
    for ending in (".ang", "_ctdata.txt"):
        every = {p for own in folders for p in own.iterdir() if p.name.lower().endswith(ending)}
        named = [each for each in every if each.name.lower() in (prefix.lower() + ending, ending)]
        if named or len(every) == 1:
            return max(named or every, key=lambda each: len(each.name))
    return None


def _take_angles(recording: Recording, settings: Settings, file: Path | None) -> None:
    """Scanners write a list of angles even for even steps, and then the steps are more exact."""
    count = recording.array.shape[0]
    use = settings.text("AngleFile_Use").lower()
    needed = use in ("true", "1") or (file is not None and "AngularStep" not in settings)
    if needed and file is None:
        raise InputError("Its AngleFile_Use is set, but there is no .ang or _ctdata.txt.")
    if not needed:
        first = settings.number("InitialAngle", 0)
        step = settings.number("AngularStep")
        recording.angles = [first + step * view for view in range(count)]
        if file is None or not _departs(file, step, count):
            return
        if use:
            recording.notes.append(f"{file.name} has other angles, but AngleFile_Use is off.")
            return
    assert file is not None
    angles = load_angles(file)
    if not count <= len(angles) <= count + 1:
        raise InputError(f"{file.name} has {len(angles)} angles, and there are {count} views.")
    recording.angles = angles[:count]
    recording.either_way = True
    recording.files.append(file)
    recording.notes.append(f"The angles are from {file.name}.")


def _departs(file: Path, step: float, count: int) -> bool:
    """Whether it has an angle for each view, and those are not so far apart."""
    try:
        angles = load_angles(file)
    except InputError:
        return False
    steps = np.abs((np.diff(angles) + 180) % 360 - 180)
    uneven = np.abs(steps - abs((step + 180) % 360 - 180)) > abs(step) / 2
    return count <= len(angles) <= count + 1 and bool(uneven.any())


def _setup(recording: Recording, settings: Settings) -> Setup:
    """The beam runs along y, z is up, and a view is stored from its top right."""
    source, length = settings.positive("SrcToObject"), settings.positive("SrcToDetector")
    cell = settings.positive("DetectorPixelSizeX")
    if not math.isclose(settings.number("DetectorPixelSizeY", cell), cell, rel_tol=1e-3):
        raise InputError("Its detector's cells are not square.")
    binning, right, lower = _region(recording, settings)
    right = right * cell + settings.number("DetectorOffsetX", 0)
    higher = settings.number("DetectorOffsetY", 0) - lower * cell
    # Older files have the axis's shadow at the detector's top and bottom, as lengths.
    top, bottom = (settings.number(f"CentreOfRotation{end}", 0) for end in ("Top", "Bottom"))
    height = cell * (settings.number("DetectorPixelsY", 0) or recording.array.shape[1] * binning)
    aside = settings.number("ObjectOffsetX", (top + bottom) / 2 * source / length)
    roll = settings.number("ObjectRoll", math.degrees(math.atan2(bottom - top, height)))
    return Setup(
        source=np.array([0, -source, 0]),
        rays=np.array([0, 1.0, 0]),
        detector=np.array([-right, length - source, higher]),
        across=np.array([-1.0, 0, 0]),
        down=np.array([0, 0, -1.0]),
        origin=np.array([-aside, 0, 0]),
        up=_axis(math.radians(roll), math.radians(settings.number("ObjectTilt", 0))),
        spacing=cell * binning,
    )


def _axis(roll: float, tilt: float) -> Vector:
    upright = math.cos(roll)
    return np.array([math.sin(roll), upright * math.sin(tilt), upright * math.cos(tilt)])


def _region(recording: Recording, settings: Settings) -> tuple[int, float, float]:
    """The views' binning, and by how many cells their middle lies to the right and below."""
    whole = np.array([settings.number(f"DetectorPixels{axis}", 0) for axis in "YX"])
    region = np.array([settings.number(f"RegionPixels{axis}", 0) for axis in "YX"])
    if not whole.all() or tuple(region) != recording.array.shape[1:]:
        return binning_of(recording, *whole), 0, 0
    start = np.array([settings.number(f"RegionStart{axis}", 0) for axis in "YX"])
    lower, right = start + (region - whole) / 2
    return 1, right, lower
