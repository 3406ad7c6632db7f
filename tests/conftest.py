import os
import shlex

import pytest

import dtomo
from dtomo.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line.replace(os.sep, "/")))
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    run("phantom polygons --size 60x80 --count 2 -o p.png")
    run("project p.png -d 6 -o s.json")
    return run


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        return dtomo.load(tmp_path / "a", **options)

    return load
