"""The family of penalized mixtures of factor analyzers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._matrix import Block, Bools, Floats
from ..._matrix.components import principal_scores
from ..._models.mixture.diagonal import Tally
from ..._models.mixture.em import EMPTY, Expectation, Fit, Mixture, Samples
from ..._models.mixture.factor import Factors, FactorStep
from ..evidence import screen
from .correlated import Correlated
from .family import Setting
from .lattice import Axis, Lattice

_FACTOR_COUNTS, _FIRST_FACTOR_COUNT = (0, 1, 2, 3, 4, 6, 8, 12, 16), 2
_FACTORS_IN_ALL = 40  # the time of an iteration grows with their number
# In standard errors of a loading or a mean.
_THRESHOLDS, _FIRST_THRESHOLD = (0, 0.125, 0.25, 0.5, 1, 1.6, 2.4, 3.5, 5, 8, 16), 1
_LEAST_NOISE, _LEAST_FIRST_NOISE = 0.005, 0.1


class FirstFactors(NamedTuple):
    responsibilities: Floats
    means: Floats
    loadings: Floats
    """For the most factors that may be tried."""
    within: Floats
    """The variances within clusters."""
    screened: Bools | None


@dataclass(frozen=True)
class FactorFamily(Correlated[FirstFactors]):
    factor_counts: tuple[int, ...] | None
    loading_lambdas: tuple[float, ...] | None
    has_sparse_counts: bool

    def _lattice(self, n_clusters: int) -> Lattice:
        lambdas = self.loading_lambdas or self._standard_errors(n_clusters, _THRESHOLDS)
        center = None if self.loading_lambdas else _THRESHOLDS.index(_FIRST_THRESHOLD)
        counts = self._counts(n_clusters)
        first = None if self.factor_counts else min(_FIRST_FACTOR_COUNT, len(counts) - 1)
        axes = {
            "lambda_loading": Axis(lambdas, center),
            "n_factors": Axis(counts, first),
            "lambda_mean": self._mean_axis(n_clusters),
        }
        # Without factors, the penalty on the loadings makes no difference.
        return Lattice(axes, lambda point: point if point[1] else (lambdas[0], *point[1:]))

    def _counts(self, n_clusters: int) -> Sequence[int]:
        affordable = max(_FACTORS_IN_ALL / n_clusters, _FIRST_FACTOR_COUNT)
        most = min(self._most_factors(n_clusters), affordable)
        return self.factor_counts or [q for q in _FACTOR_COUNTS if q <= most]

    def _most_factors(self, n_clusters: int) -> float:
        """Unasked, the factors take at most half of the features, and of a cluster's samples.

        There are none for sparse counts, whose skew they would fit at the clusters' expense.
        """
        if self.has_sparse_counts:
            return 0
        return max(min(len(self.variances), self.n_samples / n_clusters - 1) / 2, 0)

    def _estimate(
        self, samples: Samples, responsibilities: Floats, rng: np.random.Generator | None
    ) -> FirstFactors:
        block, sizes = samples.block, np.maximum(responsibilities.sum(axis=0), EMPTY)
        tally = Tally(sizes, block.weighted_sums(responsibilities), block.column_squares[None])
        within = np.maximum(tally.mean_squares(tally.targets)[0], self.floor)
        n_factors = max(self._counts(len(sizes))[-1], _FIRST_FACTOR_COUNT)
        loadings = np.zeros((len(sizes), n_factors, len(within)))
        labels, screened = responsibilities.argmax(axis=1), None
        if self.refit and len(sizes) > 1:
            screened = screen(block, self.variances, labels, len(sizes))
        if rng is not None:
            # Factor by factor, so that the first ones do not depend on how many are drawn.
            draws = rng.spawn(1)[0].random((n_factors, len(sizes), len(within)))
            loadings = draws.transpose(1, 0, 2) * np.sqrt(self.variances)
        else:
            for k in np.flatnonzero(np.bincount(labels) > 1):
                members = block.take_rows(np.flatnonzero(labels == k))
                leading = _principal_loadings(members, within, n_factors)
                loadings[k, : len(leading)] = leading
        return FirstFactors(responsibilities, tally.targets, loadings, within, screened)

    def _step(self, estimate: FirstFactors, lambdas: Setting) -> FactorStep:
        """Without a floor a factor could copy one feature, whose density would be unbounded."""
        floor = np.maximum(self.floor, _LEAST_NOISE * estimate.within)
        return FactorStep(
            lambdas["lambda_mean"], lambdas["lambda_loading"], floor, estimate.screened
        )

    def _final_step(self, fit: Fit, lambdas: Setting) -> FactorStep:
        assert isinstance(fit.estimator, FactorStep)
        return replace(
            fit.estimator,
            lambda_mean=lambdas["lambda_mean"],
            lambda_loading=lambdas["lambda_loading"],
        )

    def _first_mixture(
        self, samples: Samples, estimate: FirstFactors, step: FactorStep, setting: Setting
    ) -> Mixture:
        sizes = np.maximum(estimate.responsibilities.sum(axis=0), EMPTY)
        proportions, loadings = (
            sizes / sizes.sum(),
            estimate.loadings[:, : int(setting["n_factors"])],
        )
        unexplained = estimate.within - proportions @ (loadings**2).sum(axis=1)
        noise = np.maximum(
            unexplained, np.maximum(_LEAST_FIRST_NOISE * estimate.within, self.floor)
        )
        components = Factors(estimate.means, np.ascontiguousarray(loadings), noise)
        statistics = components.evaluate(samples.block).statistics(estimate.responsibilities)
        return Mixture(
            proportions, step.maximize(Expectation(0, sizes, sizes, statistics), components)
        )

    def _sums(self, fit: Fit) -> Floats:
        return fit.expectation.statistics[0][:, 0]

    def _n_covariance_parameters(self, components: Factors) -> int:
        _, q, p = components.loadings.shape
        n_rows = np.count_nonzero(components.common_variances, axis=1)
        ranks = np.minimum(n_rows, q)
        return p + int((n_rows * ranks - ranks * (ranks - 1) // 2).sum())  # rotations are free


def _principal_loadings(members: Block, within: Floats, n_factors: int) -> Floats:
    """Each feature's covariance with the leading components, scaled to unit variance."""
    scores = principal_scores(members.rescaled(1 / np.sqrt(within)), n_factors)
    lengths = np.linalg.norm(scores, axis=0)
    real = lengths > 1e-6 * max(lengths.max(), 1)
    return members.weighted_sums(scores[:, real] / lengths[real]) / np.sqrt(members.shape[0])
