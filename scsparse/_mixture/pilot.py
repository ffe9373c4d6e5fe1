"""A quick sparse mixture that improves first partitions and ranks them, for any family."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._matrix import Floats, Ints
from .._runtime.workers import SERIAL, Workers
from .diagonal import Diagonal, Tally, tally_partition
from .em import Expectation, Fit, Limits, Mixture, Samples, run_em

_LIMITS = Limits(30, 2e-3)
_FINALISTS = 5


@dataclass(frozen=True)
class Screening:
    """An M-step for shared variances in which a feature pays a price to have several means."""

    price: float
    floor: Floats

    def maximize(self, expectation: Expectation, components: Diagonal) -> Diagonal:
        return self.screen(Tally.of(expectation))

    def screen(self, tally: Tally) -> Diagonal:
        pays = tally.gains(self.floor) > self.price
        means = np.where(pays, tally.targets, tally.sums.sum(axis=0) / tally.sizes.sum())
        return tally.components(means, self.floor)

    def penalty(self, components: Diagonal) -> float:
        return self.price * np.count_nonzero((components.means != components.means[0]).any(axis=0))


def feature_price(shape: tuple[int, int], n_clusters: int) -> float:
    """The log-likelihood that a feature must gain to be of use: BIC's, and more among many."""
    return 0.5 * ((n_clusters - 1) * np.log(shape[0]) + np.log(shape[1]))


def pilot_fit(
    samples: Samples,
    n_clusters: int,
    partitions: Sequence[Ints],
    floor: Floats,
    workers: Workers = SERIAL,
) -> Fit:
    """The best screened mixture from these partitions; if any, one that fills all clusters."""
    screening = Screening(feature_price(samples.rows.shape, n_clusters), floor)
    promise = workers.map(partial(_promise, samples, n_clusters, screening), partitions, "starts")
    finalists = [partitions[i] for i in most_likely_first(promise)[:_FINALISTS]]
    fits = workers.map(partial(_climb, samples, n_clusters, screening), finalists, "starts")
    fits = [fit for fit in fits if fit.expectation.members.all()] or fits
    return fits[most_likely_first([fit.objectives[-1] for fit in fits])[0]]


def _promise(samples: Samples, n_clusters: int, screening: Screening, labels: Ints) -> float:
    """The objective with every sample held in its cluster, up to a constant."""
    tally = tally_partition(samples, labels, n_clusters, shared=True)
    profits = np.maximum(tally.gains(screening.floor) - screening.price, 0)
    return float(profits.sum() + tally.sizes @ np.log(tally.proportions))


def _climb(samples: Samples, n_clusters: int, screening: Screening, labels: Ints) -> Fit:
    tally = tally_partition(samples, labels, n_clusters, shared=True)
    return run_em(samples, screening, Mixture(tally.proportions, screening.screen(tally)), _LIMITS)


def most_likely_first(log_likelihoods: Sequence[float]) -> Ints:
    """Highest first; differences of rounding count as ties, won by the earlier."""
    return np.argsort(np.round(max(log_likelihoods) - np.array(log_likelihoods), 3), kind="stable")
