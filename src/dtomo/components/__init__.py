"""Images whose components share no row or column: all of them, their number, a compact code."""

from dtomo.components.canonical import Split, splits
from dtomo.components.code import decode, encode
from dtomo.components.search import Solutions, members, solutions

__all__ = ["Solutions", "Split", "decode", "encode", "members", "solutions", "splits"]
