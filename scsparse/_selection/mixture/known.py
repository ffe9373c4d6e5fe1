"""First partitions that respect the labels which are known."""

from collections.abc import Sequence

import numpy as np

from ..._matrix import Block, Ints
from ..._models.anova import anova
from ..._models.partitions import best_first

_MARKERS_PER_CLASS = 25


def most_agreeing(block: Block, partitions: Sequence[Ints], n_clusters: int, known: Ints) -> Ints:
    """The first of the partitions that match most known labels, with those put right."""
    found = [_renumbered(labels, n_clusters, known) for labels in partitions]
    if n_clusters == known.max() + 1:
        found.append(_nearest_class(block, n_clusters, known))
    return np.where(known >= 0, known, max(found, key=lambda labels: (labels == known).sum()))


def agreeing(labels: Ints, n_clusters: int, known: Ints | None) -> Ints:
    """The partition renumbered to match the known classes best, with known samples in their own."""
    if known is None:
        return labels
    return np.where(known >= 0, known, _renumbered(labels, n_clusters, known))


def _renumbered(labels: Ints, n_clusters: int, known: Ints) -> Ints:
    from scipy.optimize import linear_sum_assignment

    overlap = np.zeros((n_clusters, n_clusters))
    np.add.at(overlap, (labels[known >= 0], known[known >= 0]), 1)
    # By share, or a large class would outvote a small one.
    overlap /= np.maximum(overlap.sum(axis=0), 1)
    return linear_sum_assignment(overlap, maximize=True)[1][labels]


def _nearest_class(block: Block, n_classes: int, known: Ints) -> Ints:
    """By the centroids of the known samples, in the features that differ most between them."""
    classes = anova(block.take_rows(np.flatnonzero(known >= 0)), known[known >= 0], n_classes)
    markers = np.sort(best_first(classes.between)[: _MARKERS_PER_CLASS * n_classes])
    centroids = classes.means[:, markers]
    closeness = block.take_columns(markers).dot(centroids.T) - 0.5 * (centroids**2).sum(axis=1)
    return np.where(known >= 0, known, closeness.argmax(axis=1))
