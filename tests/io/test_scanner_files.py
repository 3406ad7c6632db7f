"""Files laid out as each format's description says, from known line integrals."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import scipy.io
import tifffile

import dtomo
from dtomo.io.scanners.recording import Frames
from dtomo.metrics import matthews
from tests.support.reference import shared

Z, Y, X = np.indices((20, 48, 48))
VOLUME = (np.hypot((X - 21) / 1.5, Y - 26) < 3 + Z / 2.4) & (np.hypot(X - 17, Y - 25) > 3) & (Z > 2)
ANGLES = np.arange(0, 180, 15.0)
BEAM = dtomo.ParallelBeam((48, 48), ANGLES, 48)
SINOGRAMS = 0.05 * np.array([BEAM.forward(each) for each in VOLUME])  # [row, view, cell]
VIEWS = SINOGRAMS.swapaxes(0, 1)
DARK = np.random.default_rng(0).uniform(90, 110, (20, 48))
FLAT = DARK + np.random.default_rng(1).uniform(30_000, 40_000, (20, 48))
COUNTS = np.rint(DARK + (FLAT - DARK) * np.exp(-VIEWS)).astype(np.uint16)
FLATS, DARKS = np.array([FLAT - 40, FLAT + 40]), np.array([DARK - 3, DARK, DARK + 3])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(path, expected=SINOGRAMS, angles=ANGLES, **options):
    stack = dtomo.load_stack(path, **options)
    np.testing.assert_allclose([each.values for each in stack], expected, atol=1e-3)
    np.testing.assert_allclose(stack[0].geometry.angles, angles, atol=1e-4)
    return stack[0]


def write(path, items, **attributes):
    with h5py.File(path, "w") as file:
        for name, value in items.items():
            file[name] = value
            if not isinstance(value, h5py.SoftLink | h5py.ExternalLink):
                file[name].attrs.update(attributes.get(name.split("/")[-1], {}))
    return path


def exchange(axes=(0, 1, 2), theta=ANGLES, **attributes):
    frames = {"data": COUNTS, "data_white": FLATS, "data_dark": DARKS}
    items = {f"exchange/{name}": each.transpose(axes) for name, each in frames.items()}
    return write("a.h5", items | ({} if theta is None else {"exchange/theta": theta}), **attributes)


def test_data_exchange():
    assert "flats" in check(exchange()).notes[0]
    check(exchange((1, 0, 2), data={"axes": "y:theta:x"}))
    check(exchange(theta=np.radians(ANGLES)))
    check(exchange(theta=None), angles=np.linspace(0, 180, 12))
    check(exchange(), SINOGRAMS[5:9, ::2], ANGLES[::2], views=6, slices=slice(5, 9))
    check(exchange(), SINOGRAMS[7:8, [9, 2, 2]], ANGLES[[9, 2, 2]], views=[9, 2, -10], slices=7)


def test_radians_where_the_file_says_so():
    items = {"exchange/data": VIEWS, "exchange/theta": np.radians(ANGLES + 720)}
    assert check(write("a.h5", items, theta={"units": b"rad"}), angles=ANGLES + 720).notes


def nxtomo(link=False):
    frames = np.concatenate([DARKS, [FLAT], COUNTS[:5], 0 * DARKS[:1], COUNTS[5:], [FLAT]])
    key = np.array([2, 2, 2, 1, *[0] * 5, 3, *[0] * 7, 1])
    angles = np.zeros(len(key))
    angles[key == 0] = ANGLES
    write("frames.h5", {"all": frames})
    detector = "entry0/instrument/detector"
    items = {
        f"{detector}/data": h5py.ExternalLink("frames.h5", "/all") if link else frames,
        f"{detector}/image_key": key,
        f"{detector}/x_pixel_size": 6.5,
        "entry0/sample/rotation_angle": angles,
        "entry0/a_data/data": h5py.SoftLink(f"/{detector}/data"),
        "entry0/lost": h5py.ExternalLink("gone.h5", "/x"),
        "entry0/loop": h5py.SoftLink("/entry0"),
    }
    return write("a.nxs", items, x_pixel_size={"units": "um"}, rotation_angle={"units": "degree"})


@pytest.mark.parametrize("link", [False, True])
def test_nxtomo(link, run):
    data = check(nxtomo(link))
    assert data.geometry.pixel_size == 6.5
    assert not any("scans" in note or "missing" in note for note in data.notes)
    run("reconstruct a.nxs -o v.mrc --labels l.tif")
    run("reconstruct a.nxs --slices 10:16:2 -o w.mrc")
    with mrcfile.open("w.mrc") as file:
        assert file.voxel_size.tolist() == pytest.approx((65_000, 65_000, 130_000))
    assert mrcfile.validate("v.mrc", sys.stderr)
    with mrcfile.open("v.mrc") as file, tifffile.TiffFile("l.tif") as labels:
        assert file.voxel_size.z == pytest.approx(65_000)
        assert matthews(file.data > 0, VOLUME) > 0.99
        assert labels.imagej_metadata["spacing"] == 6.5
        assert labels.pages[0].resolution == pytest.approx((1 / 6.5,) * 2)
        np.testing.assert_array_equal(labels.asarray(), file.data)
    np.testing.assert_array_equal(dtomo.load_volume("v.mrc"), dtomo.load_volume("l.tif"))


def test_a_link_to_missing_data_is_named():
    nxtomo(link=True)
    Path("frames.h5").unlink()
    with pytest.raises(dtomo.InputError, match=r"missing: frames\.h5"):
        dtomo.load_stack("a.nxs")


def test_cil():
    entry = "entry1/tomo_entry"
    places = {"source": [0, -300, 0], "detector": [0, 100, 0], "rotation_axis": [0, 0, 0]}
    items = {f"{entry}/config/{part}/position": each for part, each in places.items()}
    items |= {f"{entry}/data/data": SINOGRAMS, f"{entry}/config/angles": np.radians(ANGLES)}
    said = {"dim0": "vertical", "dim1": "angle", "dim2": "horizontal", "pixel_size_h": 0.4}
    said |= {"data_type": "AcquisitionData"}
    beam = check(
        write("a.nxs", items, data=said, angles={"angle_unit": "radian"}), angles=-ANGLES
    ).geometry
    assert (beam.source_distance, beam.detector_distance, beam.pixel_size) == pytest.approx(
        (300, 100, 0.3)
    )


@pytest.mark.parametrize("horizontal", [False, True])
@pytest.mark.parametrize("signal", ["bright", "counts", "signed counts"])
def test_a_tilt_series(horizontal, signal):
    values = 500 + 1000 * VIEWS if signal == "bright" else 60_000 * np.exp(-VIEWS)
    values = np.rint(values - 2**15).astype(np.int16) if "signed" in signal else np.float32(values)
    mrcfile.write("a.st", values.swapaxes(1, 2) if horizontal else values, voxel_size=2.5)
    np.savetxt("a.rawtlt", ANGLES - 80, "%7.2f")
    data = check("a.st", SINOGRAMS * (1000 if signal == "bright" else 1), ANGLES - 80)
    assert data.geometry.pixel_size == 2.5
    assert ("horizontal" in " ".join(data.notes)) == horizontal


def tiffs(folder, frames, name):
    Path(folder).mkdir(exist_ok=True)
    for place, frame in enumerate(frames):
        tifffile.imwrite(
            f"{folder}/{name}_{place + 1}.tif", frame, compression="zlib" if place % 2 else None
        )


def test_tiffs_in_natural_order(run):
    tiffs("scan", COUNTS, "gear")
    tiffs("open", FLATS, "a")
    tifffile.imwrite("d.tif", DARKS, photometric="minisblack")
    for source in ("scan", "scan/gear_*.tif"):
        stack = dtomo.load_stack(source, angles=ANGLES, flat="open/*.tif", dark="d.tif")
        np.testing.assert_allclose([each.values for each in stack], SINOGRAMS, atol=1e-3)
    run("reconstruct scan --angles 0:180:15 --flat open --dark d.tif --slices 15 -o r.png")
    assert matthews(dtomo.load_image("r.png"), VOLUME[15]) > 0.99
    for output in ("scan/gear_3.tif", "open/a_1.tif", "d.tif"):
        line = f"reconstruct scan --angles 0:180:15 --flat open --dark d.tif -o {output}"
        assert "would replace" in run(line, status=2).err

    tiffs("scan", FLATS, "flat")
    tiffs("scan", DARKS, "dark")
    np.savetxt("scan/angles.txt", ANGLES)
    check("scan")
    tifffile.imwrite("scan/gear_5.tif", COUNTS[0, :9])
    with pytest.raises(dtomo.InputError, match=r"gear_5\.tif"):
        check("scan")


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0), (0, 2, 1), (2, 0, 1)])
@pytest.mark.parametrize("rows", [slice(None), slice(8, 20)])
def test_axes_fit_the_angles_and_the_data(order, rows):
    sinograms = SINOGRAMS[rows]
    np.savez("a.npz", projections=sinograms.transpose(order), theta=ANGLES)
    named = ",".join(np.array(["row", "view", "cell"])[list(order)])
    check("a.npz", sinograms, order=named)
    if len(sinograms) != len(ANGLES) or order[2] == 2:
        check("a.npz", sinograms)


ONE = SINOGRAMS[15]
ROWS = [",".join(f"{value:.6f}" for value in row) for row in np.column_stack([ANGLES, ONE])]
CELLS = ",".join(map(str, range(48)))


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(ROWS),
        "\n".join([f",angle,{CELLS}", *(f"{k},{row}" for k, row in enumerate(ROWS))]),
        "\n".join([f"{CELLS},theta", *(",".join(row.split(",", 1)[::-1]) for row in ROWS)]),
        "\n".join([f"angle,{CELLS}", *ROWS]),
        "\n".join(["Angle (deg)," + CELLS.replace(",", ",px"), *ROWS]).replace(",0,", ",px0,", 1),
        "\n".join(["# a scan", *ROWS]).replace(",", ";").replace(".", ","),
        "\n".join(" ".join(map(str, row)) for row in np.vstack([ANGLES, ONE.T])),
        "\n".join(
            [
                "cell," + ",".join(map(str, ANGLES)),
                *(f"{k}," + ",".join(map(str, row)) for k, row in enumerate(ONE.T)),
            ]
        ),
    ],
)
def test_a_sinogram_as_text(text):
    Path("a.csv").write_text(text)
    check("a.csv", [ONE])


def test_a_sinogram_among_variables():
    scipy.io.savemat(
        "a.mat", {"R": ONE.T, "anglesRad": np.radians(ANGLES)[:, None], "xp": range(48)}
    )
    check("a.mat", [ONE])
    np.savez("a.npz", sino=COUNTS[:, 15], angles=ANGLES, flat=FLAT[15], dark=DARK[15], center=23.25)
    assert check("a.npz", [ONE]).geometry.centre == 23.25
    np.savetxt("a.txt", ONE)
    np.testing.assert_allclose(dtomo.load("a.txt", angles=ANGLES).values, ONE)
    np.savez("a.npz", first=ONE, second=ONE, angles=ANGLES)
    with pytest.raises(dtomo.InputError, match="could each be"):
        dtomo.load("a.npz")


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (ONE, "line integrals"),
        (900 * np.exp(-ONE), "I₀ = 900"),
        (np.exp(-ONE), "I₀ = 1 "),
        (-ONE, "wrong sign"),
    ],
)
def test_the_signal_is_told_and_can_be_given(values, said):
    np.savez("a.npz", sinogram=values, angles=ANGLES)
    assert said in check("a.npz", [ONE]).notes[0]
    check("a.npz", [values], signal="integrals")


def test_shaded_ends_and_blank_rows_are_still_counts():
    counts = 20_000 * np.exp(-np.pad(SINOGRAMS, [(30, 0), (0, 0), (8, 8)]))
    counts[..., :4] = counts[..., -4:] = 100
    np.savez("a.npz", counts, ANGLES)
    for row, expected in ((45, ONE), (20, 0)):
        values = np.array(dtomo.load("a.npz", slices=row).values)
        assert np.isnan(values[:, :4]).all()
        np.testing.assert_allclose(values[:, 8:-8], expected, atol=1e-3)


@pytest.mark.parametrize("flats", [1 + 0 * FLATS, FLATS, FLATS[:0]])
def test_flats_that_do_not_belong_to_the_views(flats):
    check(
        write(
            "a.h5", {"exchange/data": VIEWS, "exchange/data_white": flats, "exchange/theta": ANGLES}
        )
    )


def test_signed_and_decimal_names_are_in_order():
    Path("tilts").mkdir()
    for angle, view in zip(ANGLES / 2 - 40, VIEWS, strict=True):
        tifffile.imwrite(f"tilts/tilt_{angle:g}.tif", view)
    stack = dtomo.load_stack("tilts", angles=ANGLES)
    np.testing.assert_allclose([each.values for each in stack], SINOGRAMS)


def test_tables_that_lack_an_angle():
    for text, message in [
        (
            "\n".join(
                [f",{CELLS}", *(f"{k},{row.split(',', 1)[1]}" for k, row in enumerate(ROWS))]
            ),
            "only numbered",
        ),
        ("\n".join(["n/a" + ROWS[0].removeprefix("0.000000"), *ROWS[1:]]), "line 1, item 1"),
    ]:
        Path("a.csv").write_text(text)
        with pytest.raises(dtomo.InputError, match=message):
            dtomo.load("a.csv")


def test_only_what_is_used_is_read(monkeypatch):
    frames = np.tile(np.float32(VIEWS[:, 15:16]), (5, 400, 1))
    write("a.h5", {"exchange/data": frames, "exchange/theta": np.arange(60) * 3.0})
    touched, read = np.zeros((60, 400), bool), Frames.read

    def spy(self, rows):
        touched[np.ix_(self.places, rows)] = True
        return read(self, rows)

    monkeypatch.setattr(Frames, "read", spy)
    dtomo.load("a.h5", views=10, slices=200)
    assert (touched.any(axis=1).sum(), touched.any(axis=0).sum()) == (10, 81)


def test_a_stack_from_a_file_resumes_and_runs_anywhere():
    stack = dtomo.load_stack(exchange())[4:]
    first = dtomo.reconstruct_volume(stack, slab=6, checkpoint="kept")
    expected = np.array(first.image)
    Path("kept/slab-6.json").unlink()
    with ThreadPoolExecutor(2) as pool:
        again = dtomo.reconstruct_volume(stack, slab=6, checkpoint="kept", executor=pool)
    np.testing.assert_array_equal(again.image, expected)
    assert matthews(expected, VOLUME[4:]) > 0.99


def claimed():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("exchange/data", (12, 20_000, 20_000), "f4", chunks=True)
        file["exchange/theta"] = ANGLES
    return "a.h5"


def cut_mrc():
    mrcfile.write("a.mrc", np.float32(VIEWS))
    Path("a.mrc").write_bytes(Path("a.mrc").read_bytes()[:9000])
    return "a.mrc"


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (claimed, {}, "claims"),
        (cut_mrc, {}, "cut short"),
        (lambda: mrcfile.write("a.mrc", np.float32(VIEWS)) or "a.mrc", {}, "angles are missing"),
        (lambda: exchange(theta=ANGLES[1:]), {}, "12 views, but there are 11 angles"),
        (exchange, {"slices": 20}, "from 0 to 19"),
        (exchange, {"slices": slice(15, 25)}, "from 0 to 19"),
        (exchange, {"flat": DARK, "dark": FLAT}, "swapped"),
        (lambda: exchange(theta=0 * ANGLES), {}, "All its angles are 0"),
        (exchange, {"views": 13}, "there are 12"),
        (exchange, {"flat": np.ones((3, 3))}, "20 rows of 48 cells"),
        (exchange, {"order": "rows,columns"}, "view,row,cell"),
        (exchange, {"signal": "loud"}, "one of counts"),
        (exchange, {"scanner": {"center": 3}}, "center"),
        (lambda: "*.tif", {}, "no TIFF"),
    ],
)
def test_bad_files_and_options(make, options, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.load_stack(make(), **options)[0]


@pytest.mark.parametrize(
    ("make", "module", "extra"), [(exchange, "h5py", "hdf5"), (cut_mrc, "mrcfile", "mrc")]
)
def test_a_missing_extra_is_named(monkeypatch, make, module, extra):
    path = make()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(dtomo.InputError, match=f"extra '{extra}'"):
        dtomo.load_stack(path)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("tooth.h5", (2, 181, 640)),
        ("HAADF.mrc", (256, 77, 256)),
        ("k11-18014.nxs", (22, 3001, 26)),
        ("rock3d.nxs", (5, 120, 400)),
        ("RealDataDend.mat", (1, 360, 1260)),
    ],
)
def test_real_files_open(name, size):
    stack = dtomo.load_stack(shared("data/scanners") / name)
    assert (len(stack), *np.shape(stack[len(stack) // 2].values)) == size
    assert 150 < np.ptp(stack[0].geometry.angles) < 360


def test_the_tooth_in_one_command(run):
    path = shared("data/scanners") / "tooth.h5"
    report = json.loads(run(f"reconstruct {path} --views 10 -o t.tif --labels l.tif --json").out)
    # Filtered back projections of all views are sharpest at 295.85.
    assert report["geometry"]["centre"] == pytest.approx(295.85, abs=0.3)
    assert np.divide(report["levels"], report["levels"][-1]) == pytest.approx([0, 0.6, 1], abs=0.03)
