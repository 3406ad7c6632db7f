"""Which directions, and which of their rays, are enough to reconstruct any image of a size."""

from dtomo.planning.directions import (
    ghost,
    is_sufficient,
    missing_directions,
    sufficient_directions,
)
from dtomo.planning.rays import RayPlan, sufficient_rays

__all__ = [
    "RayPlan",
    "ghost",
    "is_sufficient",
    "missing_directions",
    "sufficient_directions",
    "sufficient_rays",
]
