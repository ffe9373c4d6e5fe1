"""Removing clusters that are empty, or the same as another."""

from typing import NamedTuple

import numpy as np

from .em import Fit, Mixture


class Pruned(NamedTuple):
    mixture: Mixture
    n_empty: int
    n_fused: int


def prune(fit: Fit, n_classes: int) -> Pruned:
    """The first `n_classes` clusters are known classes, and always stay."""
    components = fit.mixture.components
    proportions, members = fit.mixture.proportions.copy(), fit.expectation.members.copy()
    distinct = list(range(n_classes))
    for k in range(n_classes, len(proportions)):
        twin = next((other for other in distinct if components.alike(other, k)), None)
        if twin is None:
            distinct.append(k)
        else:
            proportions[twin] += proportions[k]
            members[twin] += members[k]
    kept = np.array([k for k in distinct if k < n_classes or members[k]])
    if len(kept) == len(proportions):
        return Pruned(fit.mixture, 0, 0)
    mixture = Mixture(proportions[kept] / proportions[kept].sum(), components.take(kept))
    return Pruned(mixture, len(distinct) - len(kept), len(proportions) - len(distinct))
