"""Whether lattice sums are to be met exactly, and the messages for when they cannot be."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal, TypeAlias

from dtomo import _core
from dtomo._support.known import Known, name_pixels
from dtomo._support.materials import Levels, Materials, lattice_levels
from dtomo.errors import InfeasibleError, InputError
from dtomo.geometry import Lattice, Strips
from dtomo.geometry.base import rays_of
from dtomo.geometry.directional import DirectionalRays
from dtomo.geometry.lattice import LatticeRays
from dtomo.noise import Noise
from dtomo.projections import Projections, require_projections

NoiseOption: TypeAlias = Noise | Literal["auto"] | None

NOISE_ADVICE = 'If these are measurements, pass noise="auto".'


def resolve_noise(
    data: Projections, noise: object, *, lenient: bool = False, materials: Materials = None
) -> NoiseOption:
    """The noise to reckon with. None means exact sums, which have passed the quick checks.

    If `lenient`, sums that fail those checks count as noisy.
    """
    if isinstance(noise, str) and noise == "auto":
        return "auto"
    if noise is not None and not isinstance(noise, Noise):
        raise InputError(f'noise must be a Noise, "auto" or None, not {noise!r}.')
    if noise:
        return noise
    levels = lattice_levels(materials)
    if levels != (1,):
        rays_of(data.geometry).check_materials()
    if first_stray(data) or any(level % 1 for level in levels):
        return "auto"
    lines = as_lattice(data)
    try:
        _check_sums(lines, int(levels[-1]))
    except InfeasibleError:
        if lenient:
            return "auto"
        raise
    return None


def first_stray(data: Projections) -> str | None:
    """Names a sum that no image gives its ray, whatever the others are: a sign of noise."""
    if not isinstance(rays := rays_of(data.geometry), DirectionalRays):
        return "the data is a sinogram"
    for view, sums in enumerate([] if data.values[0].dtype.kind == "i" else data.values):
        if (stray := rays.stray(view, sums)).any():
            line = stray.argmax()
            value = sums[stray][0]
            return f"number {line} of the {rays.describe(view)} is {value:.9g}, a noisy sum"
    return None


def exact_lines(data: Projections, purpose: str) -> Projections:
    """The lattice sums of data that has to be exact."""
    require_projections(data)
    if resolve_noise(data, None):
        raise InputError(f"{purpose} needs exact sums, but {first_stray(data)}.")
    return as_lattice(data)


def as_lattice(data: Projections) -> Projections:
    """Exact strips say just what lattice lines say, so all methods can work from those."""
    strips = data.geometry
    if not isinstance(strips, Strips):
        return data
    if stray := first_stray(data):
        raise InputError(f"Strips must have exact sums, but {stray}.")
    lines = []
    for view, values in enumerate(data.values):
        sums, unexplained = rays_of(strips).gather(view, values)
        if unexplained is not None:
            raise InfeasibleError(
                f"No image has these {rays_of(strips).describe(view)}: number {unexplained} is "
                f"{values[unexplained]:.9g}, which contradicts those before it.",
                {view: [unexplained]},
            )
        lines.append(sums)
    return Projections(Lattice(strips.shape, strips.directions), lines)


def lattice_rays(data: Projections) -> LatticeRays:
    """For data that is known to be on a lattice."""
    assert isinstance(data.geometry, Lattice)
    return rays_of(data.geometry)


def check_known(data: Projections, known: Known | None, levels: Levels = (1,)) -> None:
    """That each exact line by itself can be met."""
    if known is None:
        return
    data = as_lattice(data)
    lattice = lattice_rays(data)
    ones = lattice.project(known == 1)
    possible = lattice.project(known != 0)
    for view, sums in enumerate(data.values):
        least = ones[view] * levels[0]
        most = possible[view] * levels[-1]
        if (unfit := (sums < least) | (sums > most)).any():
            line = int(unfit.argmax())
            value = int(sums[line] < least[line])
            own = lattice.lines([view]).reshape(known.shape) == sum(lattice.counts[:view]) + line
            raise InfeasibleError(
                f"The sum of {name_lines(lattice, view, [line])} is {sums[line]}, but with the "
                f"pixels {name_pixels(own & (known == value))} known to be {value} it is at "
                + (f"least {least[line]:g}." if value else f"most {most[line]:g}."),
                {view: [line]},
            )


def conflict_error(
    lattice: LatticeRays, pair: tuple[int, int], conflict: _core.Conflict
) -> InfeasibleError:
    """Puts the solver's proof into words."""
    needy = pair[conflict.side]
    other = pair[1 - conflict.side]
    lines = dict(zip(pair, conflict.lines, strict=True))
    name = lattice.describe(other)
    if lines[other]:
        reason = (
            f"{name_lines(lattice, other, lines[other])} can give {conflict.supplied}, "
            f"and the other {name} {conflict.crossings}, one at each crossing"
        )
    else:
        reason = f"that is how many crossings there are with the {name}"
    return InfeasibleError(
        f"No image has both the {lattice.describe(pair[0])} and the {lattice.describe(pair[1])}: "
        f"{name_lines(lattice, needy, lines[needy])} must hold {conflict.needed} pixels but can "
        f"get only {conflict.supplied + conflict.crossings} ({reason}). {NOISE_ADVICE}",
        lines,
    )


def _check_sums(data: Projections, most: int) -> None:
    lattice = lattice_rays(data)
    if (unfit := lattice.first_unfit(data.values, min(most, 2**32))) is None:
        return
    view, line = unfit
    if line >= 0:
        raise InfeasibleError(
            f"The sum of {name_lines(lattice, view, [line])} is {data.values[view][line]}, but it "
            f"can only be from 0 to {most * lattice.capacities[view][line]}. {NOISE_ADVICE}",
            {view: [line]},
        )
    raise InfeasibleError(
        f"The {lattice.describe(view)} add up to {data.values[view].sum()} but the "
        f"{lattice.describe(0)} to {data.values[0].sum()}. {NOISE_ADVICE}",
        {each: range(len(data.values[each])) for each in (0, view)},
    )


def name_lines(lattice: LatticeRays, view: int, lines: Sequence[int]) -> str:
    """As in "row 3" or "columns 0–4, 7"."""
    runs = [
        [line for _, line in run]
        for _, run in groupby(enumerate(lines), lambda item: item[1] - item[0])
    ]
    parts = [f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    if len(parts) > 8:
        parts[8:] = [f"and {sum(map(len, runs[8:]))} more"]
    noun = lattice.describe(view)
    return f"{noun.removesuffix('s') if len(lines) == 1 else noun} {', '.join(parts)}"
