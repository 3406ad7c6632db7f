"""The numeric literals but 0, 1, 2 and ½ in all Python that prepares, searches or assesses a scan.

DTOMO_SOURCE names another copy of src/dtomo, such as a release's."""

import argparse
import ast
import os
from pathlib import Path

import dtomo
from benchmarks.measure import print_header, print_row

FOLDERS = (
    "scans",
    "correction",
    "grey",
    "methods/grey",
    "methods/anneal",
    "pipeline",
    "checking",
    "volume",
)
# These serve lattice sums alone, or store and hand out slabs.
OTHERS = {
    "exact",
    "noisy",
    "pairs",
    "schedules",
    "store",
    "fingerprint",
    "executors",
    "cluster",
    "locks",
}


def count(path: Path) -> int:
    values = (getattr(node, "value", None) for node in ast.walk(ast.parse(path.read_text())))
    return sum(type(each) in (int, float) and each not in (0, 1, 2, 0.5) for each in values)


def run(options: argparse.Namespace) -> None:
    source = Path(os.environ.get("DTOMO_SOURCE") or Path(dtomo.__file__).parent)
    paths = [path for folder in FOLDERS for path in sorted((source / folder).glob("*.py"))]
    counts = {path: count(path) for path in paths if path.stem not in OTHERS}
    print_header("file", "numbers")
    for path, own in counts.items():
        if own:
            print_row(path.relative_to(source), own)
    print_row("all", sum(counts.values()))
