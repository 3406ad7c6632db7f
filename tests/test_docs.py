"""The examples in docstrings and in the manual run, and print what they say."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import dtomo

ROOT = Path(__file__).parents[1]
MODULES = [each.name for each in pkgutil.walk_packages(dtomo.__path__, "dtomo.")]
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if "```python" in page.read_text()
]


def test_docstrings():
    outcomes = [
        doctest.testmod(importlib.import_module(name), extraglobs={"dtomo": dtomo})
        for name in MODULES
        if name != "dtomo.__main__"
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
