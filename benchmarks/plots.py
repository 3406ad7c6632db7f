"""Draws the plots in docs/benchmarks from the tables beside them, and measures nothing."""

import argparse
import csv
from pathlib import Path

from matplotlib.figure import Figure

FOLDER = Path(__file__).parents[1] / "docs/benchmarks"
OWN = {"marker": "o", "color": "C0"}
FLOW = {"marker": "s", "color": "C1", "markersize": 5}
PAPER = {"marker": "|", "color": "black", "markersize": 11}
Panel = tuple[str, str, dict[str, tuple[str, dict]]]  # a title, a scale, and each label's column


def draw(name: str, label: str, panels: list[Panel]) -> None:
    """A row for each line of the table."""
    rows = list(csv.DictReader((FOLDER / f"{name}.csv").read_text("utf-8").splitlines()))
    figure = Figure((9.5, 1.3 + 0.21 * len(rows)), layout="constrained")
    names = [label.format(**row) for row in rows]
    all_axes = figure.subplots(1, len(panels), sharey=True)
    for axes, (title, scale, series) in zip(all_axes, panels, strict=True):
        for legend, (column, style) in series.items():
            axes.plot([float(row[column]) for row in rows], names, ls="", label=legend, **style)
        axes.set(xlabel=title, xscale=scale, ylim=(len(rows) - 0.5, -0.5), axisbelow=True)
        axes.grid(color="0.9")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    figure.savefig(FOLDER / f"{name}.png", dpi=90)


def run(options: argparse.Namespace) -> None:
    perfect = {
        "anneal": ("anneal perfect %", OWN),
        "flow": ("flow perfect %", FLOW),
        "the paper": ("paper perfect %", PAPER),
    }
    times = {"median": ("anneal median ms", OWN), "slowest": ("anneal slowest ms", PAPER)}
    panels = [("perfect images, %", "linear", perfect), ("anneal, ms", "log", times)]
    draw("batenburg", "{class}, {directions}", panels)
    panels = [
        (title, "log", {"dtomo": (key, OWN), "the paper": (f"paper {key}", PAPER)})
        for title, key in (("solutions", "solutions"), ("ms to list them", "list all ms"))
    ]
    draw("balazs", "{size}², {components} components{range}", panels)
