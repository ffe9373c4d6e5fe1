"""Sparse k-medoids, criterion (30): a feature scores Σ_i d_i,i₀,j − Σ_i d_i,m(i),j."""

from functools import cached_property

import numpy as np

from ..._matrix import Block, Floats, Ints
from ..anova import between_ss
from .alternation import Partitioning, State
from .distances import deviations, dissimilarities, pair_sums


class KMedoids(Partitioning):
    def __init__(self, block: Block, n_clusters: int, metric: str, published: bool) -> None:
        self.block, self.n_clusters, self.metric = block, n_clusters, metric
        self._published = published

    @cached_property
    def _total(self) -> Floats:
        """Σ_i d_i,i₀,j, averaged over every sample as i₀.

        The paper's i₀ is the overall medoid, which rewards whatever features that one sample is
        extreme in. If it is used, it is held fixed, or the steps would cycle.
        """
        n_rows, n_columns = self.block.shape
        if not self._published:
            return 2 * pair_sums(self.block, self.metric) / n_rows
        overall = self._pairs(np.ones(n_columns)).sum(axis=1).argmin(keepdims=True)
        return deviations(self.block, np.zeros(n_rows, np.intp), self._rows(overall), self.metric)

    def start(self, labels: Ints) -> State:
        return State(between_ss(self.block, labels), labels)

    def published_start(self, rng: np.random.Generator) -> State:
        import kmedoids

        pairs = self._pairs(np.ones(self.block.shape[1]))
        return self._swap(pairs, kmedoids.pam_build(pairs, self.n_clusters).medoids)

    def step(self, weights: Floats, state: State) -> State:
        """Swap medoids to lower Σ_i Σ_j w_j d_i,m(i),j, which is (28) under the weights."""
        pairs, rows = self._pairs(weights), state.medoids
        if rows is None:
            groups = [np.flatnonzero(state.labels == k) for k in range(self.n_clusters)]
            rows = np.array(
                [group[pairs[np.ix_(group, group)].sum(axis=1).argmin()] for group in groups]
            )
        return self._swap(pairs, rows)

    def _pairs(self, weights: Floats) -> Floats:
        """Rounded to whole numbers, so that ties are ties whatever the backend or the unit."""
        pairs = dissimilarities(self.block, weights, self.metric)
        pairs *= 2**30 / (pairs.max() or 1)
        return np.rint(pairs, out=pairs)

    def _rows(self, rows: Ints) -> Floats:
        return self.block.take_rows(rows).to_dense()

    def _swap(self, pairs: Floats, rows: Ints) -> State:
        import kmedoids

        rows = kmedoids.fasterpam(pairs, rows.astype(np.uintp), n_cpu=1).medoids.astype(np.intp)
        labels = pairs[rows].argmin(axis=0)
        labels[rows] = np.arange(len(rows))
        centers = self._rows(rows)
        within = deviations(self.block, labels, centers, self.metric)
        return State(self._total - within, labels, centers, rows)
