"""A ball with two holes, seen by a scanner that is built as CIL describes one, and its files.

The beam runs along y, z is up, and the angles turn the object. Nothing here uses dtomo's
geometry."""

from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pint
import tifffile
from nxtomo import NXtomo
from scipy.spatial.transform import Rotation

import dtomo

SIDE, VOXEL, WHITE = 32, 0.1, 58_000
BALLS = [((0.1, 0, 0), 1.2, 1), ((0.6, 0.3, 0.4), 0.4, -1), ((-0.2, -0.6, -0.4), 0.35, -1)]
TURN, HALF = np.arange(12) * 30.0, np.arange(12) * 15.0
UNITS = pint.get_application_registry()


def views(angles=TURN, *, source=6.0, up=(0, 0, 1), origin=(0, 0, 0), shift=(0, 0)):
    """As [view, row, cell], from the top left. The detector lies as far as the source."""
    cell = VOXEL * (2 if source else 1)
    steps = (np.arange(SIDE) - (SIDE - 1) / 2) * cell
    x, z = np.meshgrid(steps + shift[0], shift[1] - steps)
    ends = np.stack([x, np.full_like(x, source or 0), z], axis=-1)
    rays = ends - (0, -source, 0) if source else np.broadcast_to([0, 1.0, 0], ends.shape)
    rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
    lean = Rotation.align_vectors([up], [(0, 0, 1)])[0]
    found = np.zeros((len(angles), SIDE, SIDE))
    for view, angle in zip(found, angles, strict=True):
        for centre, radius, density in BALLS:
            place = (lean * Rotation.from_euler("z", angle, degrees=True)).apply(centre) + origin
            missed = np.sum(np.cross(place - ends, rays) ** 2, axis=-1)
            view += density * np.sqrt(np.maximum(radius**2 - missed, 0))
    return found + np.random.default_rng(0).normal(0, 1e-3, found.shape)


def counts(integrals, white=WHITE, dark=0):
    return np.rint(dark + (white - dark) * np.exp(-integrals)).astype(np.uint16)


def misfit(data, height=0.0):
    """Between a volume's readings and the object's projections. About 0.04 if all is right."""
    z, y, x = np.meshgrid(
        *[(np.arange(n) - (n - 1) / 2) * VOXEL for n in data.geometry.shape], indexing="ij"
    )
    places = np.stack([x, -y, height - z], axis=-1)
    volume = sum(
        density * np.clip(0.5 + (radius - np.linalg.norm(places - centre, axis=-1)) / VOXEL, 0, 1)
        for centre, radius, density in BALLS
    )
    readings = np.array(data.values)
    return np.linalg.norm(data.geometry.forward(volume) / 2 - readings) / np.linalg.norm(readings)


def read(path, **options):
    """Its line integrals as [view, row, cell], its geometry, and its notes as one text."""
    stack = dtomo.load_stack(path, **options)
    values = np.array([each.values for each in stack]).swapaxes(0, 1)
    return values, stack[0].geometry, " ".join(stack[0].notes)


def write_hdf5(path, items, attributes=None):
    with h5py.File(path, "w") as file:
        for name, value in items.items():
            file[name] = value
        for name, own in (attributes or {}).items():
            file[name].attrs.update(own)
    return path


def write_tiffs(names, frames):
    for name, frame in zip(names, frames, strict=True):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(name, frame)


def write_settings(path, keys):
    lines = [f"{key}={value}" for key, value in keys.items() if value is not None]
    Path(path).write_text("\r\n".join(["[Section]", *lines]))
    return path


def nikon(integrals, name="part.xtekct", **keys):
    """The `integrals` are at 180° less Nikon's angles. It stores a view from the right."""
    write_tiffs(
        [f"part_{k + 1:04}.tif" for k in range(len(integrals))], counts(integrals)[..., ::-1]
    )
    usual = {"Name": "part", "SrcToObject": 6, "SrcToDetector": 12, "WhiteLevel": WHITE}
    usual |= {
        f"Detector{key}{axis}": value
        for axis in "XY"
        for key, value in [("Pixels", SIDE), ("PixelSize", 0.2)]
    }
    usual |= {"Projections": len(integrals), "InitialAngle": 0, "AngularStep": 30}
    return write_settings(name, usual | keys)


def skyscan(integrals, prefix="s_", name=None, keys=None):
    write_tiffs([f"{prefix}{k:08}.tif" for k in range(len(integrals))], counts(integrals))
    usual = dict(
        zip(
            ["Number Of Files", "Number Of Rows", "Number Of Columns"], integrals.shape, strict=True
        )
    )
    usual |= {"Filename Prefix": prefix, "Object to Source (mm)": 6, "Camera to Source (mm)": 12}
    usual |= {"Image Pixel Size (um)": 100, "Reference Intensity": WHITE, "Rotation Step (deg)": 30}
    return write_settings(name or f"{prefix}.log", usual | (keys or {}))


def nxtomo(integrals, angles):
    """With a dark and a flat before the views, and a view for alignment after them."""
    scan, frames = NXtomo(), counts(integrals, dark=100)
    detector, blank = scan.instrument.detector, np.ones_like(frames[:1])
    detector.data = np.concatenate([100 * blank, WHITE * blank, frames, frames[:1]])
    detector.image_key_control = np.array([2, 1, *[0] * len(frames), -1])
    detector.x_pixel_size = detector.y_pixel_size = 0.2 * UNITS.mm
    scan.sample.rotation_angle = np.array([0, 0, *angles, 0]) * UNITS.degree
    return scan


def saved(scan, path="a.nx", entry="entry0000"):
    scan.save(path, entry, overwrite=True)
    return path


def exchange(integrals, items=None, attributes=None, path="a.h5"):
    usual = {"exchange/data": counts(integrals), "exchange/theta": HALF}
    usual["exchange/data_white"] = counts(0 * integrals[:2])
    kept = {name: each for name, each in (usual | (items or {})).items() if each is not None}
    return write_hdf5(path, kept, attributes)


def cil(stored, vectors=None, **attributes):
    entry, usual = "entry1/tomo_entry", {"source/position": [0, -6, 0], "angles": TURN}
    usual |= {"detector/position": [0, 6, 0], "detector/direction_x": [1, 0, 0]}
    usual |= {"rotation_axis/position": [0, 0, 0], "rotation_axis/direction": [0, 0, 1]}
    items = {
        f"{entry}/config/{k}": v for k, v in (usual | (vectors or {})).items() if v is not None
    }
    said = {"data_type": "AcquisitionData", "dim0": "angle", "dim1": "vertical"}
    said |= {"dim2": "horizontal", "panel_origin": "top-left", "pixel_size_h": 0.2}
    data = f"{entry}/data/data"
    return write_hdf5("a.nxs", items | {data: stored}, {data: said | attributes})


def mrc(path, frames, label="", layout=(0, 0), extended=b"", imod_flags=None):
    with mrcfile.new(path, frames, overwrite=True) as file:
        file.set_extended_header(np.frombuffer(extended, "V1"))
        file.header.label[0] = label
    with open(path, "r+b") as file:
        file.seek(128)
        file.write(np.array(layout, "<i2").tobytes())
        if imod_flags is not None:
            file.seek(152)
            file.write(b"IMOD" + np.array(imod_flags, "<i4").tobytes())
    return path


def serialem(path, frames, angles, label="SerialEM"):
    """With the flags for the angle, the stage's place, the magnification and the intensity."""
    records = np.full((len(angles), 5), 290, "<i2")
    records[:, 0] = np.rint(100 * angles)
    return mrc(path, frames, label, (10, 1 + 4 + 8 + 16), records.tobytes())


def mdoc(path, angles, title=""):
    sections = [f"[ZValue = {k}]\nTiltAngle = {each}\n" for k, each in enumerate(angles)]
    Path(path).write_text("\n".join(["PixelSpacing = 12.5", f"[T = {title}]", *sections]))
    return path
