"""First partitions in order of promise, which respect known labels."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._matrix import Block, Floats, Ints
from .._runtime.workers import Workers
from .._search.kmeans import best_first, between_ss, between_ss_of_sums
from .._search.starts import Starts, merit_order
from .em import Samples
from .pilot import feature_price

_MARKERS_PER_CLASS, _BEST_FEATURES = 25, 200
_ENOUGH_SUPPORT = 20


def ranked_partitions(
    starts: Starts, samples: Samples, n_clusters: int, workers: Workers
) -> list[Ints]:
    """Those that match most known labels first, and among them by merit."""
    found = starts.partitions(n_clusters, workers)
    found = [
        found[i] for i in merit_order([starts.merit(labels, _of_best_features) for labels in found])
    ]
    found = _supported_first(samples.block, found, n_clusters)
    if (known := samples.known) is None:
        return found
    found = [_renumbered(labels, n_clusters, known) for labels in found]
    if n_clusters == samples.n_classes:
        found.append(_nearest_class(samples.block, n_clusters, known))
    found.sort(key=lambda labels: -np.count_nonzero(labels == known))
    return [np.where(known >= 0, known, labels) for labels in found]


def _supported_first(block: Block, partitions: list[Ints], n_clusters: int) -> list[Ints]:
    """Merit follows the units, so its favourite may only cut a few features of wide range."""
    totals = block.shape[0] * block.column_variances
    least_share = -np.expm1(-2 * feature_price(block.shape, n_clusters) / block.shape[0])

    def support(labels: Ints) -> int:
        significant = between_ss(block, labels, n_clusters) > least_share * totals
        return min(int(significant[totals > 0].sum()), _ENOUGH_SUPPORT)

    if support(partitions[0]) == _ENOUGH_SUPPORT:
        return partitions
    supports = np.array([support(labels) for labels in partitions])
    return [partitions[i] for i in np.argsort(2 * supports <= supports.max(), kind="stable")]


def _of_best_features(between: Floats) -> float:
    return float(np.linalg.norm(np.sort(between)[-_BEST_FEATURES:]))


def agreeing(labels: Ints, n_clusters: int, known: Ints | None) -> Ints:
    """The partition renumbered to match the known classes best, with known samples in their own."""
    if known is None:
        return labels
    return np.where(known >= 0, known, _renumbered(labels, n_clusters, known))


def _renumbered(labels: Ints, n_clusters: int, known: Ints) -> Ints:
    is_known = known >= 0
    overlap = np.zeros((n_clusters, n_clusters))
    np.add.at(overlap, (labels[is_known], known[is_known]), 1)
    # By share, or a large class would outvote a small one.
    overlap /= np.maximum(overlap.sum(axis=0), 1)
    return linear_sum_assignment(overlap, maximize=True)[1][labels]


def _nearest_class(block: Block, n_classes: int, known: Ints) -> Ints:
    """By the centroids of the known samples, in the features that differ most between them."""
    sums, sizes = block.group_sums(known, n_classes), np.bincount(known[known >= 0])
    markers = np.sort(best_first(between_ss_of_sums(sums, sizes))[: _MARKERS_PER_CLASS * n_classes])
    centroids = sums[:, markers] / sizes[:, None]
    closeness = block.take_columns(markers).dot(centroids.T) - 0.5 * (centroids**2).sum(axis=1)
    return np.where(known >= 0, known, closeness.argmax(axis=1))
