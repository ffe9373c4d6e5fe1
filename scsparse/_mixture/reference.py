"""The unpenalized estimates from which a diagonal path starts, and its adaptive weights come."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from .._matrix import Bools, Floats, Ints, Rows
from .._runtime.workers import Workers
from .._search.components import principal_scores
from .._search.kmeans import kmeans
from .._search.partitions import distinct
from .diagonal import (
    Tally,
    Unpenalized,
    VarianceRule,
    mostly_tied,
    tally_partition,
    tally_responsibilities,
    variance_floor,
)
from .em import Fit, Limits, Samples, one_hot, run_em
from .pilot import feature_price, most_likely_first, pilot_fit
from .residuals import residual_spectrum
from .starts import agreeing

_PUBLISHED_STARTS, _PUBLISHED_COMPONENTS = 100, 100
_CORRELATED = 1.5
_DOMINANT, _FEW_OUTLIERS = 0.75, 3.5
_FEATURES_PER_CLUSTER = 10


class Reference(NamedTuple):
    tally: Tally
    rule: VarianceRule
    correlated: bool = False
    """Whether features are plainly correlated within these clusters."""
    inflation: float = 1.0
    """By how much that raises the price of a parameter."""


@dataclass(frozen=True)
class References:
    shared: bool
    floor: Floats
    tied: Bools
    limits: Limits
    workers: Workers

    @classmethod
    def for_data(
        cls, data: Rows, variances: Floats, shared: bool, limits: Limits, workers: Workers
    ) -> Self:
        floor = variance_floor(data, variances)
        return cls(shared, floor, mostly_tied(floor, variances), limits, workers)

    def has_artefact(self, reference: Reference) -> bool:
        """Whether two clusters differ in little but the ties, or a few outliers, of two features.

        Parting the zeros of a count from its other values raises a normal likelihood in any data.
        """
        tally = reference.tally
        variances = tally.pooled().components(tally.targets, self.floor).variances[0]
        for first, second in combinations(zip(tally.targets, tally.sizes, strict=True), 2):
            squares = (first[0] - second[0]) ** 2 / variances / (1 / first[1] + 1 / second[1])
            evidence = np.maximum(squares - 2 * np.log(len(squares)), 0)
            suspect = self.tied | (min(first[1], second[1]) < _FEW_OUTLIERS)
            if np.sort(evidence * suspect)[-2:].sum() > _DOMINANT * evidence.sum():
                return True
        return False

    def of_tally(self, tally: Tally) -> Reference:
        if self.shared:
            return Reference(tally, VarianceRule(self.floor))
        # A cluster of one or two says next to nothing about its own variances. That of a mostly
        # zero feature only counts its other values, and a normal density takes chance differences
        # in that count for overwhelming evidence: such features keep one variance.
        within = tally.pooled().components(tally.targets, self.floor).variances
        least = np.where(self.tied, 0, within) / np.maximum(tally.sizes[:, None], 1) ** 2
        return Reference(tally, VarianceRule(np.maximum(self.floor, least), self.tied))

    def of_partition(self, samples: Samples, labels: Ints, n_clusters: int) -> Reference:
        return self.of_tally(tally_partition(samples, labels, n_clusters, self.shared))

    def best(self, samples: Samples, n_clusters: int, partitions: Sequence[Ints]) -> Reference:
        """By likelihood if the diagonal model holds; otherwise from the first partition.

        Among correlated features the most likely clusters follow whatever factor touches most of
        them, which is often a technical one.
        """
        if n_clusters == 1 or samples.all_known:
            return self.of_partition(samples, partitions[0], n_clusters)
        if len(partitions) == 1:
            return self._most_likely(samples, n_clusters, partitions)
        reference = self._piloted(samples, n_clusters, partitions)
        if reference.correlated:
            return self._piloted(samples, n_clusters, partitions[:1])
        return reference

    def published(self, samples: Samples, n_clusters: int, rng: np.random.Generator) -> Reference:
        points = principal_scores(samples.block, _PUBLISHED_COMPONENTS)
        found = distinct(kmeans(points, n_clusters, rng, _PUBLISHED_STARTS))
        partitions = [agreeing(labels, n_clusters, samples.known) for labels in found]
        return self._most_likely(samples, n_clusters, partitions)

    def _piloted(self, samples: Samples, n_clusters: int, partitions: Sequence[Ints]) -> Reference:
        fit = pilot_fit(samples, n_clusters, partitions, self.floor, self.workers)
        if fit.expectation.members.all():
            return self._assessed(samples, samples.responsibilities(fit.mixture))
        return self._assessed(samples, one_hot(partitions[0], n_clusters))

    def _most_likely(
        self, samples: Samples, n_clusters: int, partitions: Sequence[Ints]
    ) -> Reference:
        climb = partial(self._unpenalized, samples, n_clusters)
        fits = self.workers.map(climb, partitions, "starts")
        best = fits[most_likely_first([fit.objectives[-1] for fit in fits])[0]]
        best = run_em(samples, best.estimator, best.mixture, self.limits, best.expectation)
        return self._assessed(samples, samples.responsibilities(best.mixture))

    def _unpenalized(self, samples: Samples, n_clusters: int, labels: Ints) -> Fit:
        tally, rule, *_ = self.of_partition(samples, labels, n_clusters)
        return run_em(samples, Unpenalized(rule), rule.unpenalized(tally), self.limits.loose)

    def _assessed(self, samples: Samples, responsibilities: Floats) -> Reference:
        block, n_clusters = samples.block, responsibilities.shape[1]
        tally = tally_responsibilities(block, responsibilities, self.shared)
        spectrum = residual_spectrum(block, responsibilities, self.floor, n_clusters - 1)
        if spectrum[0] < _CORRELATED:
            return self.of_tally(tally)
        # Clusters that only followed the leading residual factors would inflate every statistic
        # by their mean eigenvalue. Real clusters stand apart from them, so go half way, and never
        # so far that the best features are lost.
        gains = np.sort(tally.gains(self.floor))[-_FEATURES_PER_CLUSTER * n_clusters :]
        affordable = gains[0] / feature_price(block.shape, n_clusters)
        inflation = max(min(np.sqrt(spectrum.mean()), affordable), 1.0)
        return self.of_tally(tally)._replace(correlated=True, inflation=inflation)
