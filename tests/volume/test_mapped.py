"""A pass over a mapped volume does not leave it in memory."""

import re
from pathlib import Path

import numpy as np
import pytest

from dtomo._support.mapped import streamed


def resident_bytes(path):
    pattern = rf"{re.escape(str(path))}\n.*?Rss:\s*(\d+) kB"
    return 1024 * int(re.search(pattern, Path("/proc/self/smaps").read_text(), re.DOTALL)[1])


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux")
def test_slices_are_given_back(tmp_path):
    np.save(path := tmp_path / "volume.npy", np.ones((8, 256, 256), np.uint8))
    volume = np.load(path, mmap_mode="r")
    assert sum(each.sum() for each in volume) == volume.size <= resident_bytes(path)
    assert sum(each.sum() for each in streamed(volume)) == volume.size
    assert resident_bytes(path) == 0


def test_changes_to_a_private_map_are_kept(tmp_path):
    np.save(tmp_path / "volume.npy", np.zeros((3, 64, 64), np.uint8))
    volume = np.load(tmp_path / "volume.npy", mmap_mode="c")
    volume[:] = 1
    assert all(each.all() for each in streamed(volume))
