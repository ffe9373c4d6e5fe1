"""Each feature's analysis of variance between the clusters of a partition."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._matrix import Block, Floats, Ints, Partial, Rows


class Anova(NamedTuple):
    between: Floats
    """Σ_k n_k (mean_kj − mean_j)² for each feature j."""
    means: Floats
    """Clusters × features; 0 for an empty cluster."""
    sizes: Floats


def anova(data: Rows, labels: Ints, n_clusters: int) -> Anova:
    return anova_of_totals(*data.scan(partial(cluster_totals, n_clusters), labels).totals)


def between_ss(data: Rows, labels: Ints) -> Floats:
    return anova(data, labels, labels.max() + 1).between


def cluster_totals(n_clusters: int, block: Block, labels: Ints) -> Partial:
    """What `anova_of_totals` needs from one block."""
    sizes = np.bincount(labels, minlength=n_clusters).astype(np.float64)
    return Partial((block.group_sums(labels, n_clusters), sizes))


def anova_of_totals(sums: Floats, sizes: Floats) -> Anova:
    means = sums / np.maximum(sizes, 1)[:, None]
    offsets = means - sizes @ means / sizes.sum()
    return Anova(sizes @ (offsets * offsets), means, sizes)
