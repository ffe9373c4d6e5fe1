"""The number of clusters by prediction strength, for data on which the likelihood never stops."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._matrix import Block, Floats, Ints
from .._runtime.workers import SERIAL, Workers
from .._search.starts import Starts
from .._search.strength import prediction_strength
from .diagonal import variance_floor
from .em import Samples
from .pilot import pilot_fit
from .starts import ranked_partitions


def strengths(block: Block, counts: Sequence[int], seed: int, workers: Workers) -> dict[int, float]:
    """For each number of clusters, how well pilot mixtures of two halves of the rows agree."""
    variances = block.column_variances
    floor = variance_floor(block, np.where(variances > 0, variances, 1))
    measured = prediction_strength(block, partial(_fit_half, counts, floor, seed), seed, workers)
    return dict(zip(counts, measured.tolist(), strict=True))


def _fit_half(
    counts: Sequence[int], floor: Floats, seed: int, train: Block, test: Block
) -> list[tuple[Ints, Ints]]:
    starts, halves = Starts(train, max(counts), seed), (Samples(train), Samples(test))
    labels: list[tuple[Ints, Ints]] = []
    for count in counts:
        best = ranked_partitions(starts, halves[0], count, SERIAL)[:1]
        mixture = pilot_fit(halves[0], count, best, floor).mixture
        own, predicted = (half.responsibilities(mixture).argmax(axis=1) for half in halves)
        labels.append((own, predicted))
    return labels
