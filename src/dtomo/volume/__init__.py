"""Reconstructs a stack of slices, slab by slab."""

from dtomo.volume.reconstruction import VolumeResult, reconstruct_volume

__all__ = ["VolumeResult", "reconstruct_volume"]
