"""Public values to pickle. `python -m tests.support.pickles FILE` writes them for a release."""

import pickle
import sys
from pathlib import Path

import numpy as np

import dtomo
from dtomo import methods

IMAGE = np.hypot(*np.indices((16, 16)) - np.array([7, 8])[:, None, None]) < 5
VOLUME = np.array([IMAGE] * 4)
ANGLES = [0, 30, 60, 90, 120, 150]
DISTANCES = {"source_distance": 60, "detector_distance": 20}
LATTICE, BEAM = dtomo.Lattice(IMAGE.shape, 4), dtomo.ParallelBeam(IMAGE.shape, ANGLES, 20)
CONE = dtomo.ConeBeam(VOLUME.shape, ANGLES, 20, 4, **DISTANCES, tilt=1)


def values():
    """Those that compare equal to their like."""
    fan = dtomo.FanBeam(IMAGE.shape, ANGLES, **DISTANCES, centre=11, shifts=[0, 1, 0, 0, -1, 0])
    return {
        "lattice": LATTICE,
        "strips": dtomo.Strips((4, 6), [(1, 2), (1, 0)]),
        "parallel": BEAM,
        "fan": fan,
        "cone": CONE,
        "sums": dtomo.project(IMAGE, LATTICE),
        "sinogram": dtomo.Projections(BEAM, np.arange(120).reshape(6, 20) / 4),
        "noise": dtomo.Noise(0.5, 0.25),
        "calibration": dtomo.Calibration(2, offset=1),
        "step": dtomo.Step(1, 2.0, 3.0),
        "solver": dtomo.Solver(LATTICE, methods.Anneal(effort=2), time_limit=9, threads=1),
        "anneal": methods.Anneal(prior_strength=3),
        "best_inner_fit": methods.BestInnerFit(prove=True),
        "closest": methods.Closest(),
        "components": methods.Components(shapes="hv_convex", count=(1, 2)),
        "flow": methods.Flow(patience=7),
        "fuzzy": methods.Fuzzy(tolerance=[1, 1, 0, 0]),
        "milp": methods.Milp(),
        "peel": methods.Peel(),
        "ryser": methods.Ryser(),
        "suite": dtomo.suites.SUITES["jarray/ellipses-5-4-10/40/4"],
        "score": dtomo.suites.Score("a", 1, 0.5, 2, 0.25, 3.0),
    }


def outcomes():
    """Those that runs give."""
    sums, steps = dtomo.project(IMAGE, LATTICE), []
    sinogram = dtomo.project(IMAGE, BEAM, dtomo.Noise(0.05), rng=0)
    read = dtomo.reconstruct(sums, callback=steps.append, check=True)
    assert read.confidence is not None
    two_views = dtomo.Projections.from_sums([1, 1], [1, 1])
    across = dtomo.Strips((3, 3), [(1, -2), (2, -1), (1, -3), (3, -1)])
    return {
        "result": dtomo.reconstruct(sums),
        "result, with its confidence read": read,
        "result of noisy sums": dtomo.reconstruct(sums, noise=dtomo.Noise(0.3)),
        "result of fuzzy": dtomo.reconstruct(sums, "fuzzy"),
        "result of a scan": dtomo.reconstruct(sinogram, check=True),
        "volume": dtomo.reconstruct_volume([sums] * 4),
        "volume of a scan": dtomo.reconstruct_volume([sinogram] * 4),
        "volume of a cone": dtomo.reconstruct_volume(dtomo.project(VOLUME, CONE)),
        "progress": steps[-1],
        "cycle": dtomo.analysis.switching_cycle(two_views),
        "split": dtomo.components.splits(dtomo.project(np.eye(3), across))[0],
        "ray plan": dtomo.planning.sufficient_rays(dtomo.Lattice((2, 2), 4)),
        "input error": dtomo.InputError("bad"),
        "infeasible error": dtomo.InfeasibleError("none", {0: [1, 2]}),
    }


if __name__ == "__main__":
    pickled = {name: pickle.dumps(each, 5) for name, each in (values() | outcomes()).items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps(pickled, 5))
