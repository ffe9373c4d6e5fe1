"""Penalties on the means of a diagonal mixture."""

from .base import MeanPenalty
from .fusion import Fusion
from .l1 import L1
from .linf import LInfinity
from .reciprocal import Reciprocal

PENALTIES: dict[str, type[MeanPenalty]] = {
    "fusion": Fusion,
    "l1": L1,
    "linf": LInfinity,
    "reciprocal": Reciprocal,
}
