"""Counter-based random numbers: the same whatever the order in which a matrix is visited."""

import numpy as np

from .._runtime.compiled import subroutine


@subroutine
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser. Stored fingerprints depend on it, so it must never change."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@subroutine
def cell_key(row: int, column: int | np.uint64) -> np.uint64:
    return ((np.uint64(row) << np.uint64(32)) + np.uint64(column)) * np.uint64(0x9E3779B97F4A7C15)


@subroutine
def swap_partner(seed: int, row: int, column: int) -> np.uint64:
    """The row in 0…row that a Fisher–Yates shuffle of this column exchanges with `row`."""
    random = mix(cell_key(row, column) + np.uint64(seed)) >> np.uint64(32)
    return (random * np.uint64(row + 1)) >> np.uint64(32)
