"""Stored numbers that are no measurement as they stand: fill, gaps, and integers that wrapped.

They are told from a sample of the raw numbers, before anything is assumed of the signal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.scans.filters import FEW_CELLS, FEW_VIEWS

_MOST_FILLS = 32  # each view may have been filled with its own mean
_IN_RUNS = 1 / 3  # of a value's places have it next to them too, far more than noise would leave
_JUMP = 4  # times the step between the cells beyond
_WIDE_BITS = 32  # no detector counts to the end of so many
_WRAPPED = 3 / 4  # of the type's range: a step between neighbours that no edge makes
_LEAPS_LEFT = 1 / 4  # of those, once the numbers are unwrapped


@dataclass(frozen=True)
class Coding:
    fills: tuple[float, ...] = ()
    cut: float = 0  # the numbers on one side of it have wrapped
    period: float = 0  # added to those below the cut or, if it is negative, to those above

    def decoded(self, values: NDArray[Any]) -> NDArray[Any]:
        """With NaN for fill."""
        if self.fills:
            values = np.where(np.isin(values, self.fills), np.nan, values)
        if self.period:
            wrapped = (values < self.cut) == (self.period > 0)
            values = np.where(wrapped, values + self.period, values)
        return values

    def notes(self) -> list[str]:
        named = ", ".join(f"{each:.10g}" for each in self.fills[:3]) + (
            ", …" if len(self.fills) > 3 else ""
        )
        filled = f"Cells that hold {named} were taken for gaps or fill, and left out."
        wrapped = "Its integers had wrapped around their type's range, and were unwrapped."
        return ([filled] if self.fills else []) + ([wrapped] if self.period else [])


def coding_of(lines: NDArray[np.float64], stored: np.dtype[Any]) -> Coding:
    """The `lines` run along the detector, in any views and rows."""
    coding = Coding(_fills(lines))
    if stored.kind not in "iu":
        return coding
    limits = np.iinfo(stored)
    if limits.bits >= _WIDE_BITS and stored.kind == "u":
        ends = [each for each in (limits.max - 1, limits.max) if np.any(lines == each)]
        coding = Coding(tuple(sorted({*coding.fills, *ends})))
    return _unwrapped(coding, lines, 2.0**limits.bits, signed=stored.kind == "i")


def _fills(lines: NDArray[np.float64]) -> tuple[float, ...]:
    """Values that repeat exactly among noisy ones, and that the signal does not run into."""
    if len(lines) < FEW_VIEWS or lines.shape[1] < FEW_CELLS:
        return ()
    repeats = lines[:, 1:] == lines[:, :-1]
    values, counts = np.unique(lines[:, 1:][repeats], return_counts=True)
    order = np.argsort(-counts)[:_MOST_FILLS]
    flat = [
        float(value)
        for value, count in zip(values[order], counts[order], strict=True)
        if count >= max(_IN_RUNS * np.sum(lines == value), FEW_VIEWS)
    ]
    return tuple(sorted(v for v in flat if _is_among_noise(lines, v) and _is_cut_in(lines, v)))


def _is_among_noise(lines: NDArray[np.float64], value: float) -> bool:
    """Whether other values hardly repeat: a simulation has many plateaus."""
    holds = np.any(lines == value, axis=1)
    own = lines if np.all(lines[holds] == value) else lines[holds]
    others = own[:, 1:] != value
    return bool(others.any() and np.mean((own[:, 1:] == own[:, :-1])[others]) < _IN_RUNS)


def _is_cut_in(lines: NDArray[np.float64], value: float) -> bool:
    """Whether its runs end in a jump, or else are whole lines."""
    jumps, steps = [], []
    for own in lines, lines[:, ::-1]:
        inner, end, first, second = (own[:, at : own.shape[1] - 3 + at] for at in range(4))
        leaving = (inner == value) & (end == value) & (first != value) & (second != value)
        jumps.append(np.abs(first - end)[leaving])
        steps.append(np.abs(second - first)[leaving])
    jump = np.concatenate(jumps)
    step = np.concatenate(steps)
    if len(jump) < FEW_VIEWS:
        return bool(np.any(np.all(lines == value, axis=1)) and not np.any(jump <= _JUMP * step))
    # A signal may rise steeply from an extreme, but does not come to rest between them.
    is_extreme = not (np.any(lines < value) and np.any(lines > value))
    share = np.mean(jump > _JUMP * np.maximum(step, np.median(step)))
    return bool(share > (1 - _IN_RUNS if is_extreme else _IN_RUNS))


def _unwrapped(coding: Coding, lines: NDArray[Any], period: float, *, signed: bool) -> Coding:
    """If that takes away the steps that span nearly all of the type's range."""

    def leaps(own: Coding) -> int:
        return int(np.sum(np.abs(np.diff(own.decoded(lines))) > _WRAPPED * period))

    if (before := leaps(coding)) < FEW_VIEWS:
        return coding
    other = replace(coding, period=period)
    if not signed:  # the smaller side of the widest gap has wrapped
        values = np.unique(coding.decoded(lines))
        values = values[~np.isnan(values)]
        below, above = values[(at := int(np.diff(values).argmax())) : at + 2]
        upwards = below < period - above
        other = replace(coding, cut=(below + above) / 2, period=period if upwards else -period)
    return other if leaps(other) < _LEAPS_LEFT * before else coding
