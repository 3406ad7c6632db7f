"""The methods by name. Each is imported when it is first asked for."""

from functools import cache

from dtomo import methods
from dtomo.methods.base import Method

NAMES = (
    *("anneal", "flow", "closest", "ryser", "components"),
    *("peel", "milp", "best_inner_fit", "fuzzy"),
    *("fbp", "sirt", "dart", "tv"),
)


@cache
def named(name: str) -> Method:
    """With its default options."""
    method: Method = getattr(methods, name.title().replace("_", ""))()
    return method


def takes_contradictions(method: object) -> bool:
    own = named(method) if isinstance(method, str) and method in NAMES else method
    return getattr(own, "_takes_contradictions", False)
