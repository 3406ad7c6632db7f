"""Each instrument's file gives the object as it stood, and accounts for its keys."""

import subprocess
import sys
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest
from nxtomo.utils.transformation import DetZFlipTransformation, Transformation

import dtomo
from tests.io import instruments as files
from tests.io.instruments import HALF, SIDE, TURN, UNITS, WHITE, counts, misfit, read, views

CONE, PARALLEL, NIKON = views(), views(HALF, source=None), views(180 - TURN)
TILTS = HALF - 80
FITS = 0.045  # the voxels alone account for 0.04

pytestmark = pytest.mark.usefixtures("in_a_folder")


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_the_misfit_tells_a_wrong_geometry():
    assert misfit(dtomo.load(files.cil(CONE))) < FITS
    for wrong in (CONE[..., ::-1], CONE[:, ::-1], views(-TURN), views(up=(0.14, 0, 1))):
        assert misfit(dtomo.load(files.cil(wrong))) > FITS


def test_a_plain_sinogram_in_hdf5():
    for angles in (HALF, HALF[:, None]):
        data = dtomo.load(files.write_hdf5("a.h5", {"sinogram": PARALLEL[:, 9], "angles": angles}))
        close(data.values, PARALLEL[:, 9])
        close(data.geometry.angles, HALF)
    linked = {"g/sinogram": PARALLEL[:, 9], "alias": h5py.SoftLink("/g")}
    close(dtomo.load(files.write_hdf5("a.h5", linked), angles=HALF).values, PARALLEL[:, 9])
    with pytest.raises(dtomo.InputError, match="angles are missing"):
        dtomo.load("a.h5")


@pytest.mark.parametrize("unit", ["mm", "m"])
def test_an_nxtomo_cone(unit):
    scan = files.nxtomo(CONE, TURN)
    scan.instrument.source.distance = (-6 * UNITS.mm).to(unit)
    scan.instrument.detector.distance = 6 * UNITS.mm
    data = dtomo.load(files.saved(scan))
    assert isinstance(data.geometry, dtomo.ConeBeam)
    assert (data.geometry.pixel_size, data.geometry.source_distance) == pytest.approx((0.1, 6))
    assert misfit(data) < FITS
    assert isinstance(dtomo.load("a.nx", slices=16).geometry, dtomo.FanBeam)


def test_the_pixel_at_an_nxtomo_sample():
    scan = files.nxtomo(PARALLEL, HALF)
    scan.sample.x_pixel_size = scan.sample.y_pixel_size = 0.65 * UNITS.um
    scan.instrument.source.distance = -145 * UNITS.m
    scan.instrument.detector.distance = 20 * UNITS.mm
    values, beam, _ = read(files.saved(scan))
    close(values, PARALLEL)
    assert (type(beam), beam.pixel_size) == (dtomo.ParallelBeam, 0.65)


@pytest.mark.parametrize(("down", "across"), [(1, -1), (-1, 1), (-1, -1), (1, 1)])
def test_an_nxtomo_detectors_flips(down, across):
    scan = files.nxtomo(PARALLEL[:, ::down, ::across], HALF)
    scan.instrument.detector.set_transformation_from_lr_flipped(across < 0)
    scan.instrument.detector.set_transformation_from_ud_flipped(down < 0)
    close(read(files.saved(scan))[0], PARALLEL)
    close(read("a.nx", slices=slice(5, 20, 4))[0], PARALLEL[:, ::down][:, 5:20:4][:, ::down])
    given = dtomo.load("a.nx", slices=0, scanner={"centre": 10}).geometry
    assert given.centre == (10 if across > 0 else SIDE - 1 - 10)


def test_a_flip_in_nxtomos_older_frame():
    scan = files.nxtomo(PARALLEL[..., ::-1], HALF)
    scan.instrument.detector.transformations.add_transformation(DetZFlipTransformation(flip=True))
    with h5py.File(files.saved(scan), "r+") as file:
        del file["entry0000"].attrs["NeXus_Coordinate_System"]
    close(read("a.nx")[0], PARALLEL)


def test_what_nxtomo_says_in_vain_is_named():
    scan = files.nxtomo(PARALLEL, HALF)
    scan.sample.x_translation = np.zeros(15) * UNITS.mm
    scan.sample.y_translation = np.arange(15.0) * UNITS.mm
    detector = scan.instrument.detector
    detector.y_pixel_size = 0.4 * UNITS.mm
    detector.x_rotation_axis_pixel_position = 14.0
    detector.transformations.add_transformation(
        Transformation("roll", 2 * UNITS.degree, "rotation", (0, 0, 1))
    )
    notes = read(files.saved(scan))[2]
    assert all(key in notes for key in ("y_translation", "axis_pixel", "/roll", "2 times as high"))
    assert "x_translation" not in notes


def test_one_of_several_entries():
    files.saved(files.nxtomo(PARALLEL, HALF))
    files.saved(files.nxtomo(PARALLEL / 2, HALF + 1), entry="entry0001")
    assert "2 scans" in read("a.nx")[2]
    values, beam, _ = read("a.nx", dataset="entry0001")
    close(values, PARALLEL / 2)
    close(beam.angles, HALF + 1)


@pytest.mark.parametrize("unit", ["\u03bcm", "\u00b5m", np.bytes_(b"\xb5m"), "Micrometers"])
def test_microns_however_they_are_spelt(unit, run):
    name = "measurement/instrument/detection_system/objective/resolution"
    files.exchange(PARALLEL, {name: [0.69]}, {name: {"units": unit}})
    assert read("a.h5")[1].pixel_size == 0.69
    assert "are in µm" in run("reconstruct a.h5 --unit mm -o a.tif", status=2).err


def test_angles_from_the_rotation_step():
    steps = {
        f"process/acquisition/rotation/rotation_{k}": [v] for k, v in [("start", 5), ("step", 30)]
    }
    close(read(files.exchange(PARALLEL, {"exchange/theta": None} | steps))[1].angles, TURN + 5)


@pytest.mark.parametrize("darks", [None, np.zeros((1, SIDE, SIDE), np.uint16)])
def test_a_dark_of_one_value(darks):
    items = {"exchange/data": counts(PARALLEL, dark=5000), "exchange/data_dark": darks}
    items["process/acquisition/dark_fields/dark_field_value"] = [5000.0]
    close(read(files.exchange(PARALLEL, items))[0], PARALLEL)


def test_a_plugins_compression():
    with h5py.File(files.exchange(PARALLEL, {"exchange/data": None}), "r+") as file:
        file.create_dataset("exchange/data", data=counts(PARALLEL), **hdf5plugin.Bitshuffle())
    close(read("a.h5")[0], PARALLEL)
    script = "import sys, dtomo; sys.modules['hdf5plugin'] = None; dtomo.load_stack('a.h5')"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "extra 'hdf5'" in ended.stderr.splitlines()[-1]


def virtual(path, *sources):
    layout, share = h5py.VirtualLayout(PARALLEL.shape, np.uint16), 12 // len(sources)
    for k, source in enumerate(sources):
        layout[k * share : (k + 1) * share] = h5py.VirtualSource(*source, (share, SIDE, SIDE))
    with h5py.File(files.exchange(PARALLEL, {"exchange/data": None}, path=path), "r+") as file:
        file.create_virtual_dataset("exchange/data", layout)
    return path


def test_virtual_arrays_need_all_their_sources():
    for k, half in enumerate(np.split(counts(PARALLEL), 2)):
        files.write_hdf5(f"{k}.h5", {"data": half})
    first = "0.h5", "data"
    close(read(virtual("good.h5", first, ("1.h5", "data")))[0], PARALLEL)
    close(read(virtual("far.h5", first, ("/no/such/folder/1.h5", "data")))[0], PARALLEL)
    for path, message in [
        (virtual("gone.h5", first, ("lost.h5", "data")), "missing: lost.h5"),
        (virtual("nested.h5", ("gone.h5", "exchange/data")), "missing: lost.h5"),
        (virtual("moved.h5", first, ("sub/1.h5", "data")), "missing: sub/1.h5"),
        (virtual("renamed.h5", first, ("1.h5", "frames")), "missing: frames in 1.h5"),
        (virtual("loop.h5", ("loop.h5", "exchange/data")), "circle"),
    ]:
        with pytest.raises(dtomo.InputError, match=message):
            dtomo.load_stack(path)


def test_cils_integers():
    stored = np.rint(CONE * 40_000 + 900).astype(np.uint16)
    close(dtomo.load(files.cil(stored, scale=40_000.0, offset=900.0)).values, CONE)


@pytest.mark.parametrize("corner", ["top-left", "top-right", "bottom-left", "bottom-right"])
@pytest.mark.parametrize("up", [(0, 0, 1), (0.14, 0, 1), (0, -0.5, 0.87)])
def test_cils_cones(corner, up):
    stored = views(up=up)[:, :: 1 if "top" in corner else -1, :: 1 if "left" in corner else -1]
    data = dtomo.load(files.cil(stored, {"rotation_axis/direction": up}, panel_origin=corner))
    assert isinstance(data.geometry, dtomo.VectorBeam if up[1] else dtomo.ConeBeam)
    assert misfit(data) < FITS


def test_cils_offsets():
    places = {"detector/position": [0.5, 6, 0.4], "rotation_axis/position": [0.1, 0, 0]}
    data = dtomo.load(files.cil(views(origin=(0.1, 0, 0), shift=(0.5, 0.4)), places))
    assert misfit(data, height=0.2) < FITS


def test_cils_parallel_slices_keep_their_numbers():
    rays = {"source/position": None, "ray/direction": [0, 1, 0]}
    values, _, notes = read(files.cil(PARALLEL, rays, panel_origin="bottom-left"))
    close(values, PARALLEL)
    assert "lowest" in notes


def test_imods_bytes():
    stored = np.rint(240 * np.exp(-PARALLEL)).astype(int)
    np.savetxt("a.rawtlt", TILTS)
    for frames, flags in [(stored - 128, 1), (stored - 128, None), (stored, 0)]:
        values = read(files.mrc("a.mrc", frames.astype(np.int8), imod_flags=flags))[0]
        assert np.nanmax(np.abs(values - PARALLEL)) < 0.02


@pytest.mark.parametrize("label", ["SerialEM", "SerialEM: Digitized on FEI Titan"])
def test_serialems_header(label):
    close(read(files.serialem("a.mrc", counts(PARALLEL), TILTS, label))[1].angles, TILTS)


@pytest.mark.parametrize("name", ["a.mrc.mdoc", "a.mdoc"])
def test_an_mdoc(name):
    angles = TILTS[np.argsort(np.abs(TILTS))]
    files.mdoc(name, angles, "Tilt axis angle = 85.3, binning = 1")
    _, beam, notes = read(files.mrc("a.mrc", counts(PARALLEL)))
    close(beam.angles, angles)
    assert "leans by 4.7°" in notes
    Path(name).write_text(Path(name).read_text(), newline="\r")
    close(read(counts(PARALLEL), angles=name)[1].angles, angles)
    Path(name).write_text(Path(name).read_text().replace("= 3]", "= 30]"))
    with pytest.raises(dtomo.InputError, match="no TiltAngle for ZValue 3"):
        read("a.mrc")


@pytest.mark.parametrize(
    ("name", "added"), [("ts_ali.mrc", 1), ("ts.ali", 1), ("ts_preali.mrc", 0)]
)
def test_the_angles_of_a_series_that_imod_has_named(name, added):
    np.savetxt("ts.rawtlt", TILTS)
    np.savetxt("ts.tlt", TILTS + 1)
    close(read(files.mrc(name, counts(PARALLEL)))[1].angles, TILTS + added)


# By CIL's reader: the axis's direction and place, and the detector's, for each of Nikon's keys.
@pytest.mark.parametrize(
    ("keys", "scanner"),
    [
        ({}, {}),
        ({"CentreOfRotationTop": -0.45, "CentreOfRotationBottom": 0.45}, {"up": (0.14, 0, 1)}),
        ({"CentreOfRotationTop": 0.4, "CentreOfRotationBottom": 0.4}, {"origin": (-0.2, 0, 0)}),
        ({"ObjectRoll": -8, "CentreOfRotationTop": 0}, {"up": (-0.14, 0, 1)}),
        ({"ObjectOffsetX": -0.2}, {"origin": (0.2, 0, 0)}),
        ({"ObjectTilt": -30}, {"up": (0, -0.5, 0.866)}),
        ({"DetectorOffsetX": 0.5, "DetectorOffsetY": 0.4}, {"shift": (-0.5, 0.4)}),
    ],
)
def test_nikons_geometry(keys, scanner):
    data = dtomo.load(files.nikon(views(160 - TURN, **scanner), InitialAngle=20, **keys))
    assert misfit(data, height=keys.get("DetectorOffsetY", 0) / 2) < FITS


def test_nikons_turn_is_not_searched():
    result = dtomo.reconstruct_volume(dtomo.load_stack(files.nikon(views(TURN))), check=False)
    close(result.geometry.angles, TURN - 180)


def test_nikons_other_keys_are_named():
    notes = read(files.nikon(NIKON, CoefX2=0.25, CoefX1=1, Scattering=0, ObjectOffsetY=1))[2]
    assert "Its CoefX2, ObjectOffsetY had no effect" in notes


def test_a_blank_header_is_named():
    Path(files.nikon(NIKON)).write_text("")
    with pytest.raises(dtomo.InputError, match=r"part\.xtekct.*SrcToObject"):
        dtomo.load(".")


def test_two_of_nikons_headers():
    files.nikon(NIKON)
    files.nikon(NIKON, "part_01.xtekct", VoxelsX=9)
    assert misfit(dtomo.load(".")) < FITS
    files.nikon(NIKON, "part_01.xtekct", ObjectOffsetX=0.1)
    assert "from part_01.xtekct" in dtomo.load(".").notes[0]
    files.nikon(NIKON, "part_01.xtekct", SrcToObject=7)
    with pytest.raises(dtomo.InputError, match="name one"):
        dtomo.load(".")


def test_nikons_views_cropped_or_binned():
    region = {"RegionStartX": 0, "RegionStartY": 0, "RegionPixelsX": 29, "RegionPixelsY": SIDE}
    binned = {"DetectorPixelsX": 65, "DetectorPixelsY": 65}
    binned |= {"DetectorPixelSizeX": 0.1, "DetectorPixelSizeY": 0.1}
    for stored, keys in [(NIKON[..., 2:-2], {}), (NIKON[..., 3:], region), (NIKON, binned)]:
        data = dtomo.load(files.nikon(stored, **keys))
        assert data.geometry.pixel_size == pytest.approx(0.1)
        assert misfit(data) < FITS


@pytest.mark.parametrize("use", [True, None])
@pytest.mark.parametrize(
    ("name", "heading", "line"),
    [
        ("part.ang", "Proj\tAngle(deg)", "{}:\t{:08.3f}"),
        ("part.ang", "Proj Angle(deg)", "{}: {:.3f}"),
        ("_ctdata.txt", "Projections\tFrames\n12\t1\nProjection\tAngle(deg)\tTime(s)", "{}\t{}\t7"),
    ],
)
def test_nikons_lists_of_angles(name, heading, line, use):
    angles = np.arange(12) * 137.5 % 360
    Path(name).write_text("\n".join([heading, *map(line.format, range(1, 13), angles)]))
    assert misfit(dtomo.load(files.nikon(views(180 - angles), AngleFile_Use=use))) < FITS
    off = files.nikon(views(180 - angles), AngleFile_Use=False)
    assert misfit(dtomo.load(off, angles=name)) < FITS
    assert "has other angles" in read(off)[2]


def test_skyscans_connected_parts():
    parts = {"Number of connected scans": 2}
    files.skyscan(CONE[:, :16], "s~00", keys=parts)
    files.skyscan(CONE[:, 16:], "s~01", keys=parts)
    for prefix in ("s~00", "s"):
        files.skyscan(CONE[:, :16], "s~00", "s.log", parts | {"Filename Prefix": prefix})
        for path in (".", "s.log"):
            values, _, notes = read(path)
            close(values, CONE[:, :16])
            assert "only s~00 was read" in notes
    close(read("s~01.log")[0], CONE[:, 16:])


def test_skyscans_reference_intensity():
    wide = CONE[:, 12:20, 10:22]
    values, _, notes = read(files.skyscan(wide, keys={"Image Rotation": 0.3}))
    close(values, wide)
    assert f"I₀ = {WHITE}" in notes
    assert "Image Rotation had no effect" in notes


def test_skyscans_long_numbers():
    close(read(files.skyscan(CONE, "s_202401151030"))[0], CONE)
