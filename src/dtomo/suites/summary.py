"""A benchmark's table and plot. An image on which a method failed counts as a score of 0."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from statistics import fmean, median
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from dtomo.suites.scores import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_K = TypeVar("_K", bound=Hashable)
_COUNTS = "images", "failed", "perfect"  # the first fields of a summary
_AS_GOOD = 0.01  # in Matthews correlation
_AS_PREDICTIVE = 1.5  # times the least prediction error, which also shows a material that is lost
_USEFUL = 0.8  # the correlation below which no count of views is named
_MOST_ROWS = 12  # of panels; more series than that are pooled by their first word


class Summary(NamedTuple):
    images: int
    failed: int
    perfect: int
    mean: float
    worst: float
    prediction_error: float | None
    seconds: float

    @staticmethod
    def of(scores: Sequence[Score]) -> "Summary":
        values = [each.matthews or 0 for each in scores]
        errors = [each.prediction_error for each in scores if each.prediction_error is not None]
        return Summary(
            images=len(scores),
            failed=sum(each.error is not None for each in scores),
            perfect=sum(each.pixel_error == 0 for each in scores),
            mean=fmean(values),
            worst=min(values),
            prediction_error=fmean(errors) if errors else None,
            seconds=median(each.seconds for each in scores),
        )


def grouped(scores: Iterable[Score], key: Callable[[Score], _K]) -> dict[_K, list[Score]]:
    groups = defaultdict(list)
    for score in scores:
        groups[key(score)].append(score)
    return groups


def table(scores: Sequence[Score]) -> str:
    """In Markdown, with a row for each suite and method. It has no column of nothing."""
    rows = [["suite", "method", *_COUNTS, "Matthews", "worst", "prediction error", "median s"]]
    groups = grouped(scores, lambda each: (each.suite, each.method))
    if len({suite for suite, _ in groups}) > 1:
        groups |= grouped(scores, lambda each: ("all", each.method))
    for names, own in groups.items():
        found = Summary.of(own)
        counts = [str(each or "") for each in found[: len(_COUNTS)]]
        error = "" if found.prediction_error is None else f"{found.prediction_error:.4f}"
        correlations = f"{found.mean:.4f}", f"{found.worst:.4f}"
        rows.append([*names, *counts, *correlations, error, f"{found.seconds:.3g}"])
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    lines = [list(map(str.ljust, row, widths)) for row in zip(*columns, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def fewest_views(scores: Sequence[Score], series: Mapping[str, str]) -> list[str]:
    """For each real scan and method: how few views do nearly as well as the best count."""
    lines = []
    groups = grouped(scores, lambda each: (series[each.suite], each.method))
    for (name, method), own in groups.items():
        found = {v: each for v, each in _by_views(own).items() if each.prediction_error is not None}
        best = max((each.mean for each in found.values()), default=0)
        if len(found) < 2 or best < _USEFUL:
            continue
        least = min(each.prediction_error or 0 for each in found.values())
        close = [views for views, each in found.items() if each.mean >= best - _AS_GOOD]
        enough = [v for v in close if (found[v].prediction_error or 0) <= _AS_PREDICTIVE * least]
        views = min(enough or close[-1:])
        further = " More may do better still." if views == max(found) else ""
        lines.append(
            f"{name}: with {method}, {views} views come within {_AS_GOOD} of the best correlation, "
            f"{best:.3f}, and predict the others about as well.{further}"
        )
    return lines


def plot(scores: Sequence[Score], series: Mapping[str, str]) -> "Figure":
    """A row for each series of suites: the mean score against the views, and against the time."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, MaxNLocator

    groups = grouped(scores, lambda each: series[each.suite])
    if len(groups) > _MOST_ROWS:
        groups = grouped(scores, lambda each: each.suite.split("/")[0])
    methods = list(grouped(scores, lambda each: each.method))
    figure = Figure((9, 0.6 + 2.8 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), 2, sharey="row", squeeze=False)
    lines = {}
    for (by_views, by_time), (name, own) in zip(panels, groups.items(), strict=True):
        for method, runs in grouped(own, lambda each: each.method).items():
            points = _by_views(runs)
            place = methods.index(method)
            style = {"color": f"C{place % 10}", "marker": "osD^v<>"[place % 7]}
            means = [each.mean for each in points.values()]
            [lines[method]] = by_views.plot(list(points), means, **style)
            by_time.plot([each.seconds for each in points.values()], means, linestyle="", **style)
        by_views.set(title=name, xlabel="views", ylabel="Matthews correlation")
        by_views.xaxis.set_major_locator(MaxNLocator(integer=True))
        by_time.set(xlabel="median seconds", xscale="log")
        by_time.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        by_time.xaxis.set_major_formatter("{x:g}")
        by_time.xaxis.set_minor_formatter("")
        for axes in by_views, by_time:
            axes.grid(color="0.9")
    columns = math.ceil(len(lines) / math.ceil(len(lines) / 5))
    figure.legend(
        lines.values(), lines.keys(), loc="outside upper center", ncols=columns, frameon=False
    )
    return figure


def _by_views(scores: Sequence[Score]) -> dict[int, Summary]:
    groups = grouped(scores, lambda each: each.views or 0)
    return {views: Summary.of(groups[views]) for views in sorted(groups)}
