"""Choosing the number of clusters by prediction strength (after Tibshirani and Walther, 2005).

Both halves of a random split are clustered. The strength is the adjusted Rand index between one
half's own clusters and those that the other half's model predicts for it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from .._matrix import Block, Floats, Ints
from .._runtime.arguments import edge_notes
from .._runtime.seeds import stream
from .._runtime.workers import Workers
from .kmeans import best_first
from .partitions import adjusted_rand

HalfFitter: TypeAlias = Callable[[Block, Block], Sequence[tuple[Ints, Ints]]]
"""From (train, test) to, for each candidate, the labels of train and those predicted for test."""

WEAK = 0.25
"""Noise scores about 0 and clear clusters about 1; below this no clusters replicate."""

_MOST_ROWS = 4000
_VALUES_FOR_THREADS = 500_000
_DETAIL_BONUS = 0.1


def prediction_strength(block: Block, fit: HalfFitter, seed: int, workers: Workers) -> Floats:
    """The mean strength of each candidate. Small data are split more often, as they vary more."""
    n_rows = block.shape[0]
    pairs = []
    for split in range(int(np.clip(2000 // n_rows, 1, 5))):
        shuffled = stream(seed, "halves", split).permutation(n_rows)[:_MOST_ROWS]
        first, second = np.sort(shuffled[::2]), np.sort(shuffled[1::2])
        pairs += [(first, second), (second, first)]
    workers = workers.for_size(block.shape, _VALUES_FOR_THREADS)
    fits = workers.map(partial(_fit_half, block, fit), pairs, "number of clusters")
    agreements = [
        [
            adjusted_rand(own, predicted) if own.max() > own.min() else 0.0
            for (own, _), (_, predicted) in zip(fits[half], fits[half ^ 1], strict=True)
        ]
        for half in range(len(fits))
    ]
    return np.mean(agreements, axis=0)


def strongest(strengths: Mapping[int, float]) -> tuple[int, list[str]]:
    """The number of clusters that maximises strength × (1 + 0.1·log K), and any warnings.

    The bonus is there because coarse groupings of real clusters replicate too.
    """
    counts, values = list(strengths), np.array(list(strengths.values()))
    count = counts[best_first(values * (1 + _DETAIL_BONUS * np.log(counts)))[0]]
    if values.max() >= WEAK:
        return count, edge_notes("n_clusters", count, counts, floor=2)
    return count, [
        "No number of clusters replicates between halves of the samples (prediction strength at "
        f"most {values.max():.2f}), so there may be none. Check with `scs.tl.significance`."
    ]


def _fit_half(
    block: Block, fit: HalfFitter, rows: tuple[Ints, Ints]
) -> Sequence[tuple[Ints, Ints]]:
    return fit(block.take_rows(rows[0]), block.take_rows(rows[1]))
