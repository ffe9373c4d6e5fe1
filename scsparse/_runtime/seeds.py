"""Random streams named by purpose, so that no result depends on the order of the work."""

import zlib
from typing import TypeAlias

import numpy as np

from .arguments import is_integer

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None

_SEED_LIMIT = 2**63


def as_seed(random_state: RandomState) -> int:
    """An integer that can be stored, and that repeats the run when passed back."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(_SEED_LIMIT))
    if not is_integer(random_state) or random_state < 0:
        raise ValueError(
            "random_state must be a non-negative integer, a NumPy generator or None; "
            f"got {random_state!r}."
        )
    return int(random_state) % _SEED_LIMIT


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *indices])


def child_seed(seed: int, purpose: str, *indices: int) -> int:
    return as_seed(stream(seed, purpose, *indices))
