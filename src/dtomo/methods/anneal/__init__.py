"""The annealed relaxation: all views at once, and soft until the end."""

from dtomo.methods.anneal.method import Anneal

__all__ = ["Anneal"]
