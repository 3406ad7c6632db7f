"""Reconstructs a stack of slices, slab by slab."""

from dtomo.volume.reconstruction import reconstruct_volume
from dtomo.volume.result import VolumeResult

__all__ = ["VolumeResult", "reconstruct_volume"]
