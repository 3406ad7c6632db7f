"""What to try when whole sums contradict each other."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice

from dtomo.errors import InfeasibleError
from dtomo.lattice.consistency import NOISE_ADVICE, first_stray, resolve_noise
from dtomo.lattice.orders import Reordering, moments_disagree, reorderings
from dtomo.projections import Projections

_MOST_TRIED = 16


def order_advice(slices: Sequence[Projections], meets: Callable[[Projections], bool]) -> str | None:
    """Names an order of the views that works. `meets` looks for an image with some sums."""
    suspects = (slices[place] for place in range(len(slices)))
    data = next(filter(moments_disagree, suspects), slices[0])
    if first_stray(data) or (len(slices) > 1 and not moments_disagree(data)):
        return None
    for other in islice(reorderings(data), _MOST_TRIED):
        with suppress(InfeasibleError):
            resolve_noise(other.data, None)
            if meets(other.data):
                return f"It works with {_remedy(other)}"
            # In an image too hard to find at once, moments do not agree by chance.
            if moments_disagree(data):
                return f"The sums seem to agree with {_remedy(other)}"
            break
    return None


@contextmanager
def advising(slices: Sequence[Projections], meets: Callable[[Projections], bool]) -> Iterator[None]:
    """Adds that to an InfeasibleError, before its word on noise."""
    try:
        yield
    except InfeasibleError as error:
        if NOISE_ADVICE in str(error) and (advice := order_advice(slices, meets)):
            error.args = (str(error).replace(NOISE_ADVICE, f"{advice} {NOISE_ADVICE}"),)
        raise


def _remedy(other: Reordering) -> str:
    return f'{other.words}: pass order="{other.order}".' if other.order else f"{other.words}."
