"""What `learn` takes, and what it refuses before it needs PyTorch."""

import itertools

import numpy as np
import pytest

import dtomo
from dtomo.learning.courses import course_for
from dtomo.learning.examples import Examples
from tests.support.priors import beam, page, random_prior

PAGES = [page(seed, 30 + seed) for seed in range(10)]
LATTICE = dtomo.Lattice((40, 50), 4)


def examples(given, symmetric=False):
    return Examples(given, LATTICE.shape, symmetric, np.random.default_rng(0))


def drawn(source):
    rng = np.random.default_rng(0)
    return {(each.shape, each.tobytes()) for each in (source.draw(rng) for _ in range(600))}


def test_examples_that_are_kept_back_are_never_drawn():
    source = examples(PAGES)
    kept = {(each.shape, each.tobytes()) for each in source.kept_back}
    assert len(kept) == 2
    assert drawn(source) == {(each.shape, each.tobytes()) for each in PAGES} - kept


def test_only_symmetric_examples_are_turned():
    assert len(drawn(examples(PAGES[:2]))) == 1
    assert len(drawn(examples(PAGES[:2], symmetric=True))) == 8


@pytest.mark.parametrize(
    "function",
    [
        dtomo.suites.structured.text,
        lambda: PAGES[0],
        lambda rng: page(rng.integers(9)),
        lambda generator, /: page(generator.integers(9)),
        lambda seed: page(seed + 1),
        lambda shape: np.tri(*shape),
        lambda size, rng, share=0.3: rng.random(size) < share,
    ],
)
def test_a_function_gets_what_it_asks_for(function):
    assert len(examples(function).kept_back) == 8


def test_files_folders_volumes_and_streams_are_examples(tmp_path):
    for place, each in enumerate(PAGES[:5]):
        dtomo.save_image(tmp_path / f"{place}.png", each)
    (tmp_path / "notes.txt").write_text("no image")
    volume = np.array([page(seed) for seed in range(5)])
    dtomo.save_volume(tmp_path / "volume.tif", volume)
    for given, count in [
        (tmp_path, 10),
        (str(tmp_path / "volume.tif"), 5),
        ([tmp_path / "0.png", PAGES[1].tolist()], 2),
        (volume, 5),
    ]:
        source = examples(given)
        assert len(drawn(source)) + len(source.kept_back) == count
    assert len(examples(itertools.cycle(PAGES)).kept_back) == 8


def test_a_beams_network_works_on_the_widest_pixels_that_hold_the_examples():
    discs = [dtomo.phantoms.ellipses((512, 512), 3, 60, 150, rng=seed) for seed in range(3)]
    scales = [course_for(beam(9, 512), dtomo.Noise(), each, None).scale for each in (discs, PAGES)]
    assert scales == [4, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"examples": PAGES[0]}, "At least two examples"),
        ({"examples": [PAGES[0], np.zeros((9, 9))]}, "both matter and air"),
        ({"examples": [PAGES[0], 255 * PAGES[1]]}, "Example 1: It must hold only 0 and 1"),
        ({"examples": 3}, "must be images"),
        ({"examples": dtomo.phantoms.ellipses}, "also needs"),
        ({"examples": lambda: None}, "function's example"),
        ({"geometry": (40, 40)}, "Give a geometry"),
        ({"geometry": dtomo.Lattice((4, 4, 4), 3)}, "two dimensions"),
        ({"geometry": dtomo.Strips((8, 8), 3)}, "This is a Strips"),
        ({"geometry": dtomo.Lattice((8, 8), 1)}, "at least 2 views"),
        ({"noise": "auto"}, "must be a Noise"),
        ({"time_limit": 0}, "above 0"),
        ({"start": "a.prior"}, "load_prior"),
        ({"start": random_prior("beam")}, "is for a beam"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.learn(**{"examples": PAGES, "geometry": LATTICE} | options)
