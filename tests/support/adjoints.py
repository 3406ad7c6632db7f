import numpy as np
import pytest


def check_adjoint_on_any_threads(beam, image, rel):
    sums = beam.forward(image, threads=1)
    spread = beam.back(sums, threads=1)
    assert np.sum(image * spread) == pytest.approx(np.sum(sums.astype(float) ** 2), rel=rel)
    assert (beam.forward(image, threads=3) == sums).all()
    assert (beam.back(sums, threads=3) == spread).all()
