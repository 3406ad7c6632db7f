"""The reconstruction methods. Pass one of these to `reconstruct` to change its options."""

from dtomo.methods.anneal import Anneal
from dtomo.methods.base import Method
from dtomo.methods.closest import Closest
from dtomo.methods.components import Components
from dtomo.methods.flow import Flow
from dtomo.methods.fuzzy import BestInnerFit, Fuzzy, FuzzySolution
from dtomo.methods.milp import Milp
from dtomo.methods.peel import Peel
from dtomo.methods.ryser import Ryser

_KINDS = (Anneal, Flow, Closest, Ryser, Components, Peel, Milp, BestInnerFit, Fuzzy)
METHODS: dict[str, type[Method]] = {kind.name: kind for kind in _KINDS}

__all__ = [
    "Anneal",
    "BestInnerFit",
    "Closest",
    "Components",
    "Flow",
    "Fuzzy",
    "FuzzySolution",
    "Method",
    "Milp",
    "Peel",
    "Ryser",
]


def takes_contradictions(method: object) -> bool:
    kind = METHODS.get(method) if isinstance(method, str) else method
    return getattr(kind, "_takes_contradictions", False)
