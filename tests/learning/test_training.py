"""Training, which needs PyTorch. `make test-learn` installs it."""

import math
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dtomo
from dtomo import _core
from dtomo._support.network import FEATURES
from dtomo.learning import report
from dtomo.learning.courses import course_for
from dtomo.learning.examples import Examples
from dtomo.metrics import matthews
from dtomo.prior import network_of
from tests.support.priors import NOISE, SIDE, beam, page, random_prior, sample

pytest.importorskip("torch", reason="needs the extra 'learn'")
from dtomo.learning.model import Model, training_on
from dtomo.learning.training import Training

LATTICE = dtomo.Lattice((SIDE, SIDE), 6)


def trained(examples, geometry, steps, start=None):
    """For so many steps, however fast the machine is."""
    rng = np.random.default_rng(0)
    source = Examples(examples, geometry.shape, False, rng)
    first = network_of(start or random_prior("lattice", (16, 32), deviation=0.03))
    course = course_for(geometry, dtomo.Noise(), source.kept_back, first)
    with training_on(1), ThreadPoolExecutor(1) as pool:
        model = Model(first.widths, first.weights, "cpu", 0)
        training = Training(first, model, course, source, pool, 1, rng)
        training.run(lambda: (steps - training.steps) * 20 / steps, lambda _: None)
    return dtomo.Prior(training.best, "lattice")


def test_pytorch_and_the_core_run_the_same_network():
    network = network_of(random_prior("lattice", (16, 48, 32)))
    model = Model(network.widths, network.weights, "cpu", 0)
    np.testing.assert_array_equal(model.weights(), network.weights)
    features = np.random.default_rng(0).normal(size=(FEATURES, 24, 40)).astype(np.float32)
    runner = _core.Runner(network.native, 24, 40, 0, 0)
    native = 4 * (runner.run(features, _core.Team(1), lambda: math.inf) + features[0])
    logits = model.logits(np.moveaxis(features, 0, 2)[None]).detach().numpy()
    np.testing.assert_allclose(logits[0], native, atol=1e-4)


def test_training_saves_directions_on_new_images():
    prior = trained(dtomo.suites.structured.text, LATTICE, 500)
    brief = dtomo.methods.Anneal(effort=0.25)
    for seed in range(1000, 1003):
        data = dtomo.project(image := page(seed), dtomo.Lattice(image.shape, 5))
        assert not dtomo.reconstruct(data, brief).exact
        np.testing.assert_array_equal(dtomo.reconstruct(data, priors=prior).image, image)


def squares(rng):
    """On a regular grid, so that many such images have the same sums in four directions."""
    sites = np.random.default_rng(rng).random((9, 9)) < 0.5
    return np.kron(sites, np.pad(np.ones((8, 8), bool), 1))


def test_one_of_many_images_with_the_sums_is_not_confirmed():
    lattice = dtomo.Lattice((90, 90), 4)
    prior, verdicts = trained(squares, lattice, 300), []
    for seed in range(150):
        data = dtomo.project(image := squares(seed), lattice)
        result = dtomo.reconstruct(data, "anneal", priors=prior, check=True, threads=1)
        if result.exact and result.details["learnt"] and matthews(result.image, image) < 0.95:
            verdicts.append(result.verdict)
    # Both further runs may come to the same wrong image, but seldom do.
    assert verdicts.count("unconfirmed") > 2 * verdicts.count("confirmed")


def test_a_good_prior_stays_if_training_makes_it_worse(monkeypatch):
    monkeypatch.setattr("dtomo.learning.model._MUON_RATE", 30)
    found = trained(dtomo.suites.structured.text, LATTICE, 20, sample("lattice"))
    np.testing.assert_array_equal(network_of(found).weights, network_of(sample("lattice")).weights)


def test_the_report_counts_the_views_that_are_saved():
    images = [page(1000)]
    course = course_for(LATTICE, dtomo.Noise(), images, None)

    def fewest(prior):
        def perfect(views):
            data = dtomo.project(images[0], dtomo.Lattice((SIDE, SIDE), views))
            return np.array_equal(dtomo.reconstruct(data, "anneal", priors=prior).image, images[0])

        return next(views for views in range(3, 30) if perfect(views))

    with ThreadPoolExecutor(1) as pool:
        saved, words = report.measured(sample("lattice"), course, images, pool, lambda: math.inf)
        assert saved == fewest(None) - fewest(sample("lattice")) > 0
        assert f"saves {saved:g} directions" in words
        saved, words = report.measured(
            random_prior("lattice"), course, images, pool, lambda: math.inf
        )
        assert (saved, "saves no directions" in words) == (0, True)
        assert report.measured(sample("lattice"), course, images, pool, lambda: 0)[0] is None


FAN = {"source_distance": 2000, "detector_distance": 50}
VECTORS = [[math.sin(t), -math.cos(t), 0, 0, math.cos(t), math.sin(t)] for t in np.arange(6) / 2]


@pytest.mark.parametrize(
    ("geometry", "noise"),
    [
        (dtomo.Lattice((5, 7), [(1, 0), (3, 1)]), None),
        (dtomo.Lattice((600, 300), 9), dtomo.Noise(0.5, 0.01)),
        (beam(8, 40), None),
        (dtomo.FanBeam((64, 50), np.arange(100, 140), **FAN), NOISE),
        (dtomo.FanBeam((300, 300), np.arange(0, 360, 30), **FAN), NOISE),
        (dtomo.VectorBeam((48, 48), VECTORS, 70, parallel=True), NOISE),
    ],
    ids=["tiny", "large", "parallel", "arc", "large fan", "vectors"],
)
def test_examples_of_any_size_suit_any_geometry(geometry, noise, capsys):
    images = [page(0, 30), page(1, 300), page(2, 64)[:, :19], page(3)]
    prior = dtomo.learn(images, geometry, noise=noise, time_limit=4, progress=False, threads=1)
    assert capsys.readouterr() == ("", "")
    assert prior.kind == ("lattice" if isinstance(geometry, dtomo.Lattice) else "beam")
    image = dtomo.phantoms.ellipses(geometry.shape, 1, 2, 2, rng=0)
    result = dtomo.reconstruct(dtomo.project(image, geometry, noise, 0), priors=prior, time_limit=5)
    assert result.image.shape == image.shape


def test_an_error_on_the_way_carries_the_best_prior():
    seeds = iter(range(14))
    with pytest.raises(StopIteration) as caught:
        dtomo.learn(lambda: page(next(seeds)), LATTICE, progress=False, threads=1)
    assert caught.value.result.kind == "lattice"


def test_an_unknown_device_is_refused():
    with pytest.raises(dtomo.InputError, match="cannot use the device 'abacus'"):
        dtomo.learn([page(0), page(1)], LATTICE, device="abacus")


@pytest.fixture
def folder(run):
    Path("pages").mkdir()
    for seed in range(5):
        dtomo.save_image(f"pages/{seed}.png", page(seed))


@pytest.mark.usefixtures("folder")
def test_the_command_learns_and_goes_on(run):
    printed = run("learn pages --like s.json -o a.prior --time-limit 3")
    first = dtomo.load_prior("a.prior")
    assert printed.out == f"a.prior: {first.report}\n"
    assert "training for 3 s" in printed.err
    run("learn pages --like s.json -o a.prior --time-limit 1 --start a.prior")
    assert dtomo.load_prior("a.prior").seconds > first.seconds + 0.6


@pytest.mark.usefixtures("folder")
def test_the_command_takes_a_scans_noise_as_a_length(run):
    paths = dtomo.project(dtomo.load_image("p.png"), dtomo.ParallelBeam((60, 80), range(0, 180, 9)))
    readings = np.random.default_rng(0).normal(paths.values, 0.5) / 40
    dtomo.save("scan.json", dtomo.Projections(paths.geometry, readings))
    printed = run("learn pages --like scan.json -o a.prior --time-limit 1")
    assert float(printed.err.split("taken to be ")[1].split(",")[0]) == pytest.approx(0.5, rel=0.3)
    assert dtomo.load_prior("a.prior").kind == "beam"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.usefixtures("folder")
def test_ctrl_c_writes_the_best_so_far():
    command = [sys.executable, "-m", "dtomo", "learn", "pages", "--like", "s.json", "-o", "a.prior"]
    # A shell makes its background jobs, and so their children, ignore Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=heed
    ) as job:
        assert "Ctrl-C" in job.stderr.readline()
        job.send_signal(signal.SIGINT)
        printed, _ = job.communicate(timeout=120)
    assert (job.returncode, "the training was stopped" in printed) == (130, True)
    assert dtomo.load_prior("a.prior").views_saved is None
