"""A prior's file."""

import json
import pickle
import struct
import zlib

import numpy as np
import pytest

import dtomo
from dtomo._support.network import weight_count
from tests.support.priors import random_prior, sample
from tests.support.reference import DATA

HEADER = {"version": 1, "kind": "beam", "seconds": 2.5, "views_saved": None, "report": "é"}
HEADER |= {"widths": [16], "scale": 4}
WEIGHTS = np.linspace(-1, 1, weight_count((16,)))


def as_documented(header=HEADER, weights=WEIGHTS, length=None):
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    content = b"dtomo-prior\n" + struct.pack("<I", length or len(text)) + text
    content += np.asarray(weights, "<f4").tobytes()
    return content + struct.pack("<I", zlib.crc32(content))


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "a.prior").write_bytes(content)
        return dtomo.load_prior(tmp_path / "a.prior")

    return read


def test_the_format_is_as_documented(read, tmp_path):
    prior = read(as_documented())
    assert (prior.kind, prior.seconds, prior.views_saved, prior.report) == ("beam", 2.5, None, "é")
    prior.save(tmp_path / "b.prior")
    assert (tmp_path / "b.prior").read_bytes() == as_documented()


@pytest.mark.parametrize("kind", ["lattice", "beam"])
def test_version_1_opens_whole(kind, tmp_path):
    sample(kind).save(tmp_path / "a.prior")
    assert (tmp_path / "a.prior").read_bytes() == (DATA / f"text-{kind}.v1.prior").read_bytes()
    assert pickle.loads(pickle.dumps(sample(kind))) == sample(kind) != random_prior(kind)


def test_any_damage_is_refused(read):
    whole, rng = as_documented(), np.random.default_rng(0)
    damaged = [whole[:end] for end in (0, 5, 12, 15, 19, 100, len(whole) - 1)] + [whole + b"\0"]
    for place in [*range(130), *rng.integers(len(whole), size=50)]:
        damaged.append(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
    for content in damaged:
        with pytest.raises(dtomo.InputError, match=r"a\.prior: It is (damaged|not a prior)"):
            read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"weights": 1}), "not a prior"),
        (as_documented(HEADER | {"version": 2}), "version 2.*upgrade"),
        (as_documented(HEADER | {"version": "1"}), "version must be"),
        (as_documented(HEADER | {"code": "x"}), "nothing else"),
        (as_documented(HEADER | {"kind": ["beam"]}), "kind must be"),
        (as_documented(HEADER | {"kind": "lattice"}), "scale must be 1"),
        (as_documented(HEADER | {"scale": 3}), "power of two"),
        (as_documented(HEADER | {"scale": 2**40}), "power of two"),
        (as_documented(HEADER | {"widths": [2**20]}), "up to 256"),
        (as_documented(HEADER | {"widths": [16] * 40}), "1 to 6 levels"),
        (as_documented(HEADER | {"widths": 16}), "1 to 6 levels"),
        (as_documented(HEADER | {"seconds": float("nan")}), "finite"),
        (as_documented(HEADER | {"report": 3}), "must be text"),
        (as_documented(b"[" * 60_000), "no JSON object"),
        (as_documented(length=2**31), "header cannot have"),
        (as_documented(weights=WEIGHTS[1:]), "needs 6,516 weights"),
        (as_documented(weights=WEIGHTS * np.nan), "must be finite"),
        (as_documented(weights=WEIGHTS * 1e30), "must be finite"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_whole_file_with_nonsense_is_refused(read, content, message):
    with pytest.raises(dtomo.InputError, match=message):
        read(content)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.prior").open("wb") as file:
        file.write(as_documented())
        file.truncate(2**26)
    with pytest.raises(dtomo.InputError, match="at most 33,554,432"):
        dtomo.load_prior(tmp_path / "a.prior")


def test_it_is_saved_only_under_its_own_suffix(tmp_path):
    with pytest.raises(dtomo.InputError, match=r"must end in \.prior"):
        sample("beam").save(tmp_path / "a.png")
