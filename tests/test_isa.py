"""The kernels for narrower instruction sets than this processor's pass the same tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from dtomo import _core

WANTED = "not (simplex or scaling or horse or components or real_images or analysis or peel)"
SETS = ["baseline", "avx2", "avx512"]


@pytest.mark.parametrize("isa", SETS[: SETS.index(_core.isa)])
def test_narrower_kernels(isa):
    script = (
        f"import pytest, dtomo._core; assert dtomo._core.isa == {isa!r}; "
        f"raise SystemExit(pytest.main(['-qx', 'tests/native', '-k', {WANTED!r}]))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"DTOMO_ISA": isa},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
