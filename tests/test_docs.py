"""The examples in docstrings and in the manual run, and print what they say.

A page's blocks run in order, in one folder. Each line of a text block must be in what the block
before it printed.
"""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

import dtomo
from tests.support import manual_files

ROOT = Path(__file__).parents[1]
NEED_TORCH = {"dtomo.learning.model", "dtomo.learning.training"}  # and have no examples
MODULES = sorted(
    {each.name for each in pkgutil.walk_packages(dtomo.__path__, "dtomo.")} - NEED_TORCH
)
BLOCK = re.compile(r"^```(python|sh|text|json)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# These build dtomo itself. `make wheel`, `make test` and `make cpp-example` do the same.
BUILDING = re.compile(r"^(pip install|make|cmake) .*\n", re.MULTILINE)
TRAINING = re.compile(r"(time.limit.|discs\.prior )(300|1800)\b")  # seconds, which are cut short


def test_docstrings():
    outcomes = [
        doctest.testmod(importlib.import_module(name), extraglobs={"dtomo": dtomo})
        for name in MODULES
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def in_a_shell(script):
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    script = BUILDING.sub("", script).replace("examples/", f"'{ROOT}'/examples/")
    ended = subprocess.run(
        ["sh", "-ec", script],
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert ended.returncode == 0, f"{script}\n{ended.stdout}"
    return ended.stdout


@pytest.mark.parametrize(
    "page", [each for each in PAGES if BLOCK.search(each.read_text("utf-8"))], ids=lambda p: p.name
)
def test_pages(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    if page.name == "learning.md":
        pytest.importorskip("torch", reason="needs the extra 'learn'")
    for language, text in BLOCK.findall(TRAINING.sub(r"\g<1>3", page.read_text("utf-8"))):
        if language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "sh":
            manual_files.write_those_in(text)
            printed = in_a_shell(text)
        elif language == "json":
            Path("example.json").write_text(text)
            assert dtomo.reconstruct(dtomo.load("example.json")).exact
        else:
            assert [line for line in text.splitlines() if line not in printed] == [], printed


def test_the_citation_has_this_version():
    assert f"\nversion: {dtomo.__version__}\n" in (ROOT / "CITATION.cff").read_text()
