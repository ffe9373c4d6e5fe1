"""Which of the partitions from the varied starts come first, and which are worth keeping."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import xlogy

from .._matrix import Floats
from .._models.anova import free_cross
from .._models.partitions import adjusted_rand, one_hot
from .._models.weighted.alternation import State
from .._models.weighted.weights import Sparsity
from . import choices

_RIDGE = 1e-3


def merit(
    state: State, sparsity: Sparsity, reference: Floats, covariates: Floats | None = None
) -> float:
    """log O + c·L, for the objective O of sparse k-means.

    L is the classification log-likelihood per sample of a Gaussian mixture with one full covariance
    matrix, in the orthonormal `reference`: Σ π log π − ½ log Λ, for Wilks' Λ. Unlike O, it gains
    little from cutting one long cloud in two.
    """
    if (objective := sparsity.weights(state.scores) @ state.scores) <= 0:
        return -np.inf
    assert state.labels is not None
    sizes = np.bincount(state.labels)
    members = one_hot(state.labels, len(sizes))
    sums, cross = members.T @ reference, free_cross(members, covariates) + 1e-9 * np.eye(len(sizes))
    within = (1 + _RIDGE) * np.eye(reference.shape[1]) - sums.T @ np.linalg.solve(cross, sums)
    shares = sizes / len(reference)
    likelihood = xlogy(shares, shares).sum() - 0.5 * np.linalg.slogdet(within)[1]
    return float(np.log(objective) + choices.SEPARATION * likelihood)


def unlike(partitions: Sequence[Any], most: int, alike: float) -> list[int]:
    """Positions of the first few whose adjusted Rand index with those before is below `alike`."""
    kept: list[int] = []
    for position, labels in enumerate(partitions):
        if len(kept) < most and all(adjusted_rand(labels, partitions[i]) < alike for i in kept):
            kept.append(position)
    return kept
