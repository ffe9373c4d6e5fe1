"""The number of clusters where a flexible covariance could stand in for them.

With few samples per feature, the held-out likelihood of such a model mostly measures how well its
covariance is estimated, and one cluster wins on data that plainly hold several. So clusters are
looked for in the leading principal components, where a full covariance is easy to estimate.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._matrix import Block, DenseBlock, Floats
from .._runtime.seeds import stream
from .._runtime.workers import Workers
from .._search.components import principal_scores
from .._search.kmeans import kmeans
from .._search.partitions import distinct
from .._search.strength import strongest
from .em import Samples
from .graphical_pilot import full_pilot_fit
from .replication import strengths

_SAMPLES_PER_FEATURE = 5
_MOST_COMPONENTS, _SAMPLES_PER_COMPONENT = 10, 8
_ABOVE_NOISE = 1.05
_N_STARTS = 4
_WEAK_NOTE = (
    "The evidence for more than one cluster is weak: one cloud of correlated features would "
    "fit nearly as well. Look at `scs.tl.embed` for a gap between the clusters."
)


class Count(NamedTuple):
    n_clusters: int | None
    """None leaves the choice to the likelihood."""
    notes: Sequence[str] = ()


def count_clusters(
    block: Block, grid: Sequence[int], least_gain: float, seed: int, workers: Workers
) -> Count:
    """The BIC of mixtures of the components bounds the number, and prediction strength picks it.

    Failing the BIC, the fewest clusters are accepted, with a warning, if they raise twice the
    log-likelihood of the first component by `least_gain` per parameter.
    """
    n, p = block.shape
    counts = [k for k in grid if 1 < k < n // 2]
    if not counts or n >= _SAMPLES_PER_FEATURE * p:
        return Count(None)
    scores = _leading_scores(block)
    if not scores.shape[1]:
        return Count(None)
    most, weak = 1, False
    for width in sorted({1, scores.shape[1]}):
        fit = partial(_log_likelihood, DenseBlock(scores[:, :width]), seed)
        one, *several = workers.map(fit, [1, *counts], "number of clusters")
        gains, n_added = 2 * (np.array(several) - one), (np.array(counts) - 1) * (width + 1)
        profits = np.round(gains - n_added * np.log(n), 3)
        if profits.max() > 0:
            most = max(most, counts[np.argmax(profits)])
        weak |= width == 1 and gains[0] > least_gain * n_added[0]
    if most == 1:
        return Count(counts[0], [_WEAK_NOTE] if grid[0] == 1 else []) if weak else Count(None)
    if most == counts[0]:
        return Count(most)
    return Count(strongest(strengths(block, [k for k in counts if k <= most], seed, workers))[0])


def _leading_scores(block: Block) -> Floats:
    """The components with more variance than independent features give, each scaled to 1."""
    n, p = block.shape
    variances = block.column_variances
    scaled = block.rescaled(1 / np.sqrt(np.where(variances > 0, variances, 1)))
    scores = principal_scores(scaled, max(1, min(_MOST_COMPONENTS, n // _SAMPLES_PER_COMPONENT)))
    squares = (scores**2).sum(axis=0)
    real = squares > _ABOVE_NOISE * (np.sqrt(n) + np.sqrt(p)) ** 2
    return scores[:, real] / np.sqrt(squares[real] / n)


def _log_likelihood(points: DenseBlock, seed: int, n_clusters: int) -> float:
    starts = distinct(kmeans(points.values, n_clusters, stream(seed, "count"), _N_STARTS))
    floor = np.zeros(points.shape[1])
    return full_pilot_fit(Samples(points), n_clusters, starts, floor).expectation.log_likelihood
