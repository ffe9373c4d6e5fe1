"""Varied first partitions. With many features no method moves far from its start."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._matrix import Block, Floats, Ints
from .._runtime.seeds import stream
from .._runtime.workers import SERIAL, Workers
from .components import principal_scores
from .kmeans import best_first, between_ss, kmeans
from .partitions import distinct
from .separation import separation, sharpen

_TOP_VARIANCE = (200, 50, 500)
_TOP_SHARED = 200
_FEW_ROWS = 1000
_BREADTH, _SEPARATION = 0.5, 0.4  # accuracy on real data changes little around these values


class Starts:
    """Low-dimensional views of a block, made once and clustered for any number of clusters.

    Each view is the leading principal components of some features: those that share most variance
    with others, with and without the first component (often technical); those of highest variance;
    all; and all at unit variance.
    """

    def __init__(
        self, block: Block, most_clusters: int, seed: int, workers: Workers = SERIAL
    ) -> None:
        self._block, self._seed = block, seed
        scores_of = partial(principal_scores, n_components=_width(most_clusters))
        variances = block.column_variances
        scaled = block.rescaled(1 / np.sqrt(np.where(variances > 0, variances, 1)))
        whole = workers.map(scores_of, [block, scaled], "views")
        shared = block.weighted_sums(_whitened(whole[0])) ** 2
        rankings = [(shared.sum(axis=0), _TOP_SHARED), (shared[1:].sum(axis=0), _TOP_SHARED)]
        rankings += [(variances, size) for size in _TOP_VARIANCE]
        subsets = [np.sort(best_first(by)[:size]) for by, size in rankings if size < len(by)]
        parts = workers.map(lambda part: scores_of(block.take_columns(part)), subsets, "views")
        self._views: list[Floats] = parts + whole
        self._reference = parts[0] if len(variances) > _TOP_SHARED else whole[0]

    def partitions(self, n_clusters: int, workers: Workers = SERIAL) -> list[Ints]:
        """Distinct partitions, from the most promising views first."""
        cluster = partial(_cluster_view, n_clusters, self._seed)
        found = workers.map(cluster, list(enumerate(self._views)), "starts")
        return distinct(labels for of_view in found for labels in of_view)

    def merit(self, labels: Ints, objective: Callable[[Floats], float]) -> float:
        """log O + 0.5·log B + 0.4·L: O alone favours cutting a large, wide class in two.

        O is the `objective` of the features' between-cluster sums of squares, and B their total. L
        is the classification log-likelihood per sample of a Gaussian mixture with one full
        covariance matrix, in the leading principal components.
        """
        between = between_ss(self._block, labels, labels.max() + 1)
        if (value := objective(between)) <= 0:
            return -np.inf
        shares = np.bincount(labels) / len(labels)
        white = _whitened(self._reference[:, : _width(len(shares))])
        likelihood = separation(white, labels, len(shares)) + shares @ np.log(shares)
        return float(np.log(value) + _BREADTH * np.log(between.sum()) + _SEPARATION * likelihood)


def merit_order(merits: Sequence[float]) -> Ints:
    """Best first. Merits are logarithms, so a change of unit only shifts them."""
    finite = np.maximum(merits, np.finfo(float).min)
    return best_first(np.exp(finite - finite.max()))


def _width(n_clusters: int) -> int:
    return max(10, 2 * n_clusters)


def _cluster_view(n_clusters: int, seed: int, numbered: tuple[int, Floats]) -> list[Ints]:
    index, view = numbered
    rng = stream(seed, "starts", n_clusters, index)
    n_starts = 6 if len(view) <= _FEW_ROWS else 2
    view = view[:, : _width(n_clusters)]
    white = _whitened(view)
    shapes = [view[:, : max(1, n_clusters - 1)], _directions(view), white[:, : n_clusters + 2]]
    if 2 < n_clusters <= 4:  # classes in a row
        shapes.append(view[:, :1])
    found = [kmeans(points, n_clusters, rng, n_starts)[0] for points in shapes]
    rough = distinct(found + kmeans(_directions(white), n_clusters, rng, n_starts))
    promising = best_first([separation(white, labels, n_clusters) for labels in rough])
    sharp = [sharpen(white, rough[i], n_clusters) for i in promising[: n_starts // 2]]
    return [*found, sharp[best_first([separation(white, s, n_clusters) for s in sharp])[0]]]


def _whitened(scores: Floats) -> Floats:
    """Orthonormal columns, without those that hold only rounding error."""
    lengths = np.linalg.norm(scores, axis=0)
    real = max(1, np.count_nonzero(lengths > 1e-6 * lengths.max()))
    return scores[:, :real] / np.where(lengths > 0, lengths, 1)[:real]


def _directions(points: Floats) -> Floats:
    """On the unit sphere, where an outlier is no further away than any other sample."""
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    directions = points / (lengths + (1e-6 * lengths.max() or 1))
    return directions - directions.mean(axis=0)
