"""What was released still holds: its interface, its pickles and its files."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import dtomo
from tests.support import interface, pickles
from tests.support.reference import DATA

RELEASES = sorted(DATA.glob("interface.*.json"))
PICKLES = sorted(DATA.glob("pickles.*.pkl"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_interface_holds(release):
    names, flags, released = interface.names(), interface.flags(), json.loads(release.read_text())
    for key, was in released.items():
        if not key.startswith("dtomo"):
            assert flags.get(key) == was, key
            continue
        assert key in names
        # What is new comes after what was there, and has a default.
        now = names[key]
        positional = [each for each in was if each[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, key
        assert all(each in now for each in was), key
        assert all(each in was or each[2] is not None for each in now), key
    required = {key for key, now in flags.items() if now[0]}
    assert not {key.split()[0] for key in required - {*released}} & {
        key.split()[0] for key in released
    }


def unpickled(path):
    return {name: pickle.loads(each) for name, each in pickle.loads(path.read_bytes()).items()}


@pytest.mark.parametrize("release", PICKLES, ids=lambda path: path.name)
def test_released_values_unpickle_to_their_like(release):
    released, now = unpickled(release), pickles.values()
    shared = released.keys() & now.keys()
    assert len(shared) >= 22
    for name in shared:
        assert released[name] == now[name], name
        assert repr(released[name]) == repr(now[name]), name
    assert (released["solver"].solve(released["sums"]).image == pickles.IMAGE).all()
    for name in ("parallel", "fan"):
        assert (released[name].forward(pickles.IMAGE) == now[name].forward(pickles.IMAGE)).all()
    assert released["suite"].sample(0)[1] == now["suite"].sample(0)[1]


@pytest.mark.parametrize("release", PICKLES, ids=lambda path: path.name)
def test_released_results_unpickle_whole(release):
    released = unpickled(release)
    for name, each in released.items():
        for field in dataclasses.fields(each) if dataclasses.is_dataclass(each) else ():
            getattr(each, field.name)
        if name.startswith(("result", "volume")):
            assert (each.image == pickles.IMAGE).mean() > 0.97, name
            assert each.method in str(each)
        if name.startswith("result") and each.method == "anneal":
            assert 0.9 < each.confidence.mean() <= 1, name
    assert released["result of a scan"].geometry.angles == pickles.BEAM.angles
    assert released["result of fuzzy"].details["solutions"][0].value > 0
    assert released["infeasible error"].lines == {0: (1, 2)}
    assert (released["cycle"].image != released["cycle"].other).all()
    assert (released["split"].image == np.eye(3)).all()
    plan = released["ray plan"]
    assert plan.reconstruct(plan.measure(dtomo.project(np.eye(2), plan.geometry))).trace() == 2


def test_version_2_stacks_open_and_come_back(tmp_path):
    slices = dtomo.load_stack(DATA / "stack.v2.json")
    beam = dtomo.ParallelBeam((2, 3), [0, 90], 3, shifts=[0.5, -0.25])
    values = [[1, np.nan, 2.5], [0, 1, 2]], [[0, 0.25, 1], [3, 2, np.nan]]
    assert slices == [dtomo.Projections(beam, each) for each in values]
    dtomo.save_stack(tmp_path / "a.json", slices)
    assert (tmp_path / "a.json").read_text() == (DATA / "stack.v2.json").read_text()
