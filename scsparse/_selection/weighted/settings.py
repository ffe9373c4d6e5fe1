"""The checked arguments of a feature-weight method, and the sparsities that they ask for."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._matrix import Block
from ..._models.sets import FeatureSets
from ..._models.weighted.alternation import Solution, Stopping
from ..._models.weighted.grouped import GroupBound, grouped
from ..._models.weighted.weights import FeatureCount, L1Bound, Sparsity
from ..starts import breadth_of, loose_sparsity

_GRID_RATIOS = 2.0 ** np.array([-6, -5, -4, -3, -2.5, -2, -1.5, -1, -0.5, 1])
_PUBLISHED_GRID = 10


@dataclass(frozen=True)
class Settings:
    given: tuple[Sparsity, ...]
    """From the tightest to the loosest; empty for a grid from the data."""
    criterion: str
    n_permutations: int
    stopping: Stopping
    refit: bool = False
    breadth: float = 1.0
    sets: FeatureSets | None = None
    balance: float = 0.0

    def candidates(self, n_features: int, n_clusters: int) -> list[Sparsity]:
        plain = self._plain_candidates(n_features, n_clusters)
        return [grouped(one, self.sets, self.balance) for one in plain]

    def _plain_candidates(self, n_features: int, n_clusters: int) -> list[Sparsity]:
        if self.given:
            return list(self.given)
        if self.criterion == "auto":
            return [loose_sparsity(n_features, n_clusters, self.refit, self.breadth)]
        widest = np.sqrt(n_features)
        grid = np.geomspace(1.2, 0.9 * widest, _PUBLISHED_GRID)
        return [L1Bound(float(bound)) for bound in np.unique(np.clip(grid, 1, widest))]

    def for_block(self, block: Block, breadth: float | None = None) -> Self:
        """With the breadth that the data ask for, if the sparsity is ours to choose."""
        is_ours = self.criterion == "auto" and len(self.given) != 1
        return replace(self, breadth=breadth or breadth_of(block)) if is_ours else self

    def loose(self, n_features: int, n_clusters: int, breadth: float | None = None) -> Sparsity:
        """The candidate that is nearest to keeping a few hundred features."""
        breadth = breadth or self.breadth
        wanted = _as_bound(loose_sparsity(np.iinfo(np.int32).max, n_clusters, False, breadth))
        candidates = replace(self, breadth=breadth).candidates(n_features, n_clusters)
        return min(candidates, key=lambda one: abs(np.log(_as_bound(one) / wanted)))


def bounds_around(loose: Sparsity, solution: Solution) -> list[Sparsity]:
    """`loose`, and bounds that keep from 1/64 to twice as many features as it does."""
    scores, n_kept = solution.state.scores, np.count_nonzero(solution.weights)
    counts = np.unique(np.clip(np.rint(n_kept * _GRID_RATIOS), 1, len(scores)))
    if isinstance(loose, FeatureCount):
        return [replace(loose, value=m) for m in sorted({loose.value, *map(int, counts)})]
    if isinstance(loose, GroupBound):  # the number of features goes as the square of the bound
        values = loose.norm(solution.weights) * np.sqrt(_GRID_RATIOS)
        return [replace(loose, value=s) for s in sorted({loose.value, *values[values >= 1]})]
    bounds = {max(1.0, float(FeatureCount(m).weights(scores).sum())) for m in counts if m != n_kept}
    others = [L1Bound(bound) for bound in bounds if not np.isclose(bound, loose.value)]
    return sorted([loose, *others], key=lambda candidate: candidate.value)


def _as_bound(sparsity: Sparsity) -> float:
    return np.sqrt(sparsity.value / 2) if isinstance(sparsity, FeatureCount) else sparsity.value
