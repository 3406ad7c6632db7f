from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from matplotlib.figure import Figure

import dtomo

IMAGE = dtomo.phantoms.ellipses((50, 60), 3, 6, 12, rng=0)


def test_the_panels_show_the_result():
    data = dtomo.project(IMAGE, dtomo.Lattice(IMAGE.shape, 3), dtomo.Noise(2), rng=0)
    result = dtomo.reconstruct(data)
    image, differences, confidence, misfit, convergence = dtomo.plot.summary(
        result, data, IMAGE, figure=Figure()
    ).axes
    np.testing.assert_array_equal(image.images[0].get_array(), result.image)
    np.testing.assert_array_equal(differences.images[0].get_array() > 1, result.image != IMAGE)
    np.testing.assert_array_equal(confidence.images[0].get_array(), result.confidence)
    assert sum(bar.get_height() for bar in misfit.patches) == pytest.approx(result.residual)
    assert list(convergence.lines[0].get_ydata()) == [step.residual for step in result.history]


def test_one_wrong_pixel_shows_in_a_large_image():
    truth = np.zeros((2001, 1500), bool)
    found = truth.copy()
    found[1234, 567] = True
    shown = dtomo.plot.differences(found, truth, Figure().subplots()).images[0].get_array()
    assert np.argwhere(shown).tolist() == [[1234 // 4, 567 // 4]]


def test_the_flag(run):
    run("reconstruct s.json -o r.png --plot plot.png --reference p.png")
    with PIL.Image.open("plot.png") as picture:
        assert picture.width > 1000
    run("reconstruct s.json -o r.png --method flow --plot plot.svg")
    assert "Misfit by view" in Path("plot.svg").read_text()
    assert "two files" in run("reconstruct s.json -o r.png --plot r.png", status=2).err
