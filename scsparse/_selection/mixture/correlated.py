"""What the families with correlated features share: their starts, their search and its scale."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._matrix import Floats, Ints
from ..._models.kmeans import kmeans
from ..._models.mixture.em import EMPTY, Estimator, Fit, Limits, Mixture, Samples, run_em
from ..._models.partitions import best_first, distinct, one_hot
from .family import Family, Setting
from .known import agreeing
from .lattice import Axis, Lattice, Point

Estimate = TypeVar("Estimate")

_PUBLISHED_STARTS = 10
_CONTENDERS = 2
_SEPARATION_KEPT = 0.5
_SEARCH_ITERATIONS = 50
_SEARCH_TOL, _SEARCH_TOL_PER_FEATURE = 1e-3, 5e-5
_ROWS_OF_A_SEARCH = 5000
_MEAN_THRESHOLDS = (0, 0.125, 0.25, 0.5, 0.75, 1.1, 1.6, 2.4, 3.5, 5, 8, 16, 32, 64)
_FIRST_MEAN_THRESHOLD = 0.25


class FirstEstimates(NamedTuple, Generic[Estimate]):
    n_clusters: int
    each: Sequence[Estimate]


@dataclass(frozen=True)
class Correlated(Family[FirstEstimates[Estimate]]):
    """Every candidate is fitted from the start, so that fixing its values gives the same model."""

    mean_lambdas: tuple[float, ...] | None
    refit: bool
    """Whether a screen selects the features. Shrinking the means does that badly, since the
    covariance takes over what they give up."""
    variances: Floats
    """Of the features, over all samples."""
    floor: Floats
    n_samples: int
    """In the final fit, to which the λ's refer."""
    limits: Limits

    auto_criterion = "cv"

    @abstractmethod
    def _lattice(self, n_clusters: int) -> Lattice: ...

    @abstractmethod
    def _estimate(
        self, samples: Samples, responsibilities: Floats, rng: np.random.Generator | None
    ) -> Estimate:
        """What fits start from. With `rng`, as in the paper."""

    @abstractmethod
    def _step(self, estimate: Estimate, lambdas: Setting) -> Estimator:
        """The M-step of a search."""

    @abstractmethod
    def _final_step(self, fit: Fit, lambdas: Setting) -> Estimator: ...

    @abstractmethod
    def _first_mixture(
        self, samples: Samples, estimate: Estimate, step: Any, setting: Setting
    ) -> Mixture:
        """After one M-step at the estimate's responsibilities."""

    @abstractmethod
    def _sums(self, fit: Fit) -> Floats:
        """Σ_i r_ik z_ij."""

    @abstractmethod
    def _n_covariance_parameters(self, components: Any) -> int: ...

    def _kept(self, fit: Fit) -> Fit:
        return fit

    def start(
        self, samples: Samples, n_clusters: int, labels: Ints, given: bool
    ) -> FirstEstimates[Estimate]:
        estimate = self._estimate(samples, one_hot(labels, n_clusters), None)
        return FirstEstimates(n_clusters, [estimate])

    def published_start(
        self, samples: Samples, n_clusters: int, rng: np.random.Generator
    ) -> FirstEstimates[Estimate]:
        found = distinct(kmeans(samples.block.to_dense(), n_clusters, rng, _PUBLISHED_STARTS))
        shares = (one_hot(agreeing(one, n_clusters, samples.known), n_clusters) for one in found)
        return FirstEstimates(n_clusters, [self._estimate(samples, one, rng) for one in shares])

    def grid(self, samples: Samples, start: FirstEstimates[Estimate]) -> list[list[Setting]]:
        return [[setting] for setting in self._wanted(start.n_clusters, {})]

    def further(
        self, tried: Sequence[tuple[int, Setting, float]]
    ) -> list[tuple[int, list[Setting]]]:
        """Descend at the best few K, next to the very best, and where nothing is admitted yet."""
        scores: dict[int, dict[Point, float]] = {}
        for n_clusters, setting, score in tried:
            scores.setdefault(n_clusters, {})[tuple(setting.values())] = score
        grid = sorted(scores)
        ranked = np.argsort([round(min(scores[k].values()), 3) for k in grid], kind="stable")
        contenders = {*ranked[:_CONTENDERS], *(ranked[0] + np.array([-1, 1]))}
        if len(grid) <= _CONTENDERS + 1:
            contenders = set(ranked)
        return [
            (k, [setting])
            for position, k in reversed(list(enumerate(grid)))
            if position in contenders or min(scores[k].values()) == np.inf
            for setting in self._wanted(k, scores[k])
        ]

    def _wanted(self, n_clusters: int, scores: dict[Point, float]) -> list[Setting]:
        lattice = self._lattice(n_clusters)
        return [dict(zip(lattice.axes, point, strict=True)) for point in lattice.wanted(scores)]

    def path(
        self, samples: Samples, start: FirstEstimates[Estimate], settings: Sequence[Setting]
    ) -> Iterator[Fit]:
        tol = max(self.limits.tol, _SEARCH_TOL, _SEARCH_TOL_PER_FEATURE * len(self.variances))
        limits = Limits(min(self.limits.max_iter, _SEARCH_ITERATIONS), tol)
        share = self._noise(len(samples)) / self._noise(self.n_samples)
        for setting in settings:
            lambdas, fits = {name: share * value for name, value in setting.items()}, []
            for estimate in start.each:
                step = self._step(estimate, lambdas)
                fit = run_em(
                    samples,
                    step,
                    self._first_mixture(samples, estimate, step, setting),
                    limits,
                    give_up=self._dissolves,
                )
                fits.append(self._kept(fit))
            yield fits[best_first([fit.objectives[-1] for fit in fits])[0]]

    def refine(self, samples: Samples, fit: Fit, setting: Setting) -> Fit:
        step = self._final_step(fit, setting)
        return self._kept(run_em(samples, step, fit.mixture, self.limits, give_up=self._dissolves))

    def admits(self, fit: Fit) -> bool:
        return not self._dissolves(fit)

    def _dissolves(self, fit: Fit) -> bool:
        """The derived grid ends where shrinkage takes away half of the clusters' separation.

        Beyond that the covariance takes over from the means. The density can still be good, but
        the clusters dissolve, or one feature's mean runs far past the data in place of many.
        """
        sizes, means = fit.expectation.sizes, fit.mixture.components.means
        if self.refit and not fit.expectation.members[sizes > EMPTY].all():
            return True
        if self.mean_lambdas or len(sizes) == 1 or not getattr(fit.estimator, "lambda_mean", 0):
            return False
        averages = self._sums(fit) / sizes[:, None]
        center = sizes @ averages / sizes.sum()
        averages, means = averages - center, means - center
        if (abs(means) > abs(averages) + np.sqrt(self.variances)).any():
            return True
        weighted = sizes[:, None] * averages / self.variances
        separation = float(np.vdot(weighted, averages)) - (len(sizes) - 1) * len(center)
        return bool(np.vdot(weighted, means) <= max(_SEPARATION_KEPT * separation, 1e-9))

    def information(
        self, criterion: str, samples: Samples, start: Any, fit: Fit, kept: Mixture
    ) -> float:
        """The BIC, which counts the means that are not zero."""
        n_means = np.count_nonzero(kept.components.means)
        count = len(kept.proportions) - 1 + n_means + self._n_covariance_parameters(kept.components)
        return -2 * fit.expectation.log_likelihood + count * np.log(len(samples))

    @staticmethod
    def _noise(n_rows: int) -> float:
        """How λ grows with the samples: as chance sums do, by √n.

        Beyond the rows of a search it grows by n, so that the model chosen is the model refined.
        """
        return n_rows / np.sqrt(min(n_rows, _ROWS_OF_A_SEARCH))

    def _standard_errors(self, n_clusters: int, multiples: Sequence[float]) -> list[float]:
        """The λ's that shrink a typical mean or loading by so many standard errors."""
        unit = self._noise(self.n_samples) / np.sqrt(n_clusters * np.median(self.variances))
        return [float(unit * multiple) for multiple in multiples]

    def _mean_axis(self, n_clusters: int) -> Axis:
        if n_clusters == 1:
            return Axis((self.mean_lambdas or (0.0,))[:1])
        if self.mean_lambdas or self.refit:
            return Axis(self.mean_lambdas or (0.0,))
        lambdas = self._standard_errors(n_clusters, _MEAN_THRESHOLDS)
        return Axis(lambdas, _MEAN_THRESHOLDS.index(_FIRST_MEAN_THRESHOLD))
