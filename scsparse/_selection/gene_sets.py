"""What sets of features add to the search: starts of their own, and how much they should count.

Signal that is too faint to show among all features can be plain within a few sets. Those are found
without any partition, as the sets whose features are more correlated than chance would have it.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import lgamma
from typing import NamedTuple

import numpy as np

from .._matrix import Block, Bools, Floats, Ints
from .._matrix.components import principal_scores, whitened
from .._models.anova import between_ss, residuals
from .._models.kmeans import kmeans
from .._models.partitions import best_first, distinct, most_likely_first
from .._models.sets import FeatureSets
from .._models.weighted.alternation import weighted_columns
from .._models.weighted.grouped import grouped
from .._models.weighted.kmeans import KMeans
from .._models.weighted.weights import L1Bound, Sparsity
from .._runtime.seeds import stream
from .coherence import coherent_sets
from .count import choose_count
from .ranking import merit
from .search import Plan, Proposal

BALANCES = (0.0, 0.5, 0.9)
"""The default grid. At 1 a set could not leave out any of its features."""

LEADING_SETS = (1, 3, 9)
"""So many of the most coherent sets make one view each."""

BOUND = 8.0
"""At which starts and sets are judged: tight, so that the leading few sets decide."""

CLEAR_GAP = 4.0
"""The standard deviations by which sets must beat random ones before they count."""

LONE_PRICE = 3.0
"""In that comparison, of a feature in no set: else the best few such would decide it."""

ROUGH = 1e-3
_N_SHUFFLES, _RESTARTS, _CONTENDERS, _COMPONENTS = 15, 5, 2, 10
_MOST_NAMED = 50


@dataclass(frozen=True)
class Grouping:
    sets: FeatureSets
    balances: tuple[float, ...]
    """The candidates, rising; the last is above 0."""


class Enrichment(NamedTuple):
    """How much more of a partition's scores the sets hold than random sets, at each balance."""

    balances: tuple[float, ...]
    gap: Floats
    spread: Floats

    @property
    def balance(self) -> float:
        """That of the largest clear gap, or else the least."""
        is_clear = self.gap > CLEAR_GAP * self.spread + ROUGH
        return self.balances[int(np.argmax(np.where(is_clear, self.gap, -np.inf)))]


def enrichment(scores: Floats, grouping: Grouping, seed: int) -> Enrichment:
    """The log objective, less its mean when the features are dealt to the sets at random.

    Scores enter by rank, as Rayleigh quantiles, so that no few features outweigh the sets.
    """
    rng, logs = stream(seed, "random sets"), np.zeros((1 + _N_SHUFFLES, len(grouping.balances)))
    ranks = best_first(scores).argsort() + 1
    quantiles = np.sqrt(-np.log(ranks / (len(ranks) + 1)))
    dealt = [quantiles, *(rng.permutation(quantiles) for _ in range(_N_SHUFFLES))]
    sets = grouping.sets
    sets = replace(sets, prices=np.where(sets.sizes == 1, LONE_PRICE, sets.prices))
    for index, balance in enumerate(grouping.balances):
        if balance > 0:
            sparsity = _sparsity(sets, balance)
            logs[:, index] = [np.log(sparsity.weights(one) @ one) for one in dealt]
    gap, spread = logs[0] - logs[1:].mean(axis=0), logs[1:].std(axis=0, ddof=1)
    return Enrichment(grouping.balances, gap, spread)


def with_sets(
    block: Block, proposal: Proposal, grouping: Grouping, plan: Plan
) -> tuple[Proposal, Enrichment]:
    """The plain `proposal` itself, unless the sets count. It must have starts or a count."""
    starts = SetStarts(block, grouping, plan.seed)
    k, count, first = proposal.n_clusters, proposal.choice, proposal.starts[:1]
    if count is not None:
        counts = list(count.partitions)
        found = plan.workers.map(starts.best, list(count.partitions.values()), "sets")
        partitions = dict(zip(counts, found, strict=True))
        recount = partial(choose_count, partitions=partitions, allow_one=1 in count.strengths)
        if not (count := recount(block)).has_clusters and len(starts.features):
            count = recount(block.take_columns(starts.features))
        k = count.n_clusters
        first = [partitions[k if k > 1 else min(partitions)]]
    else:
        first = [starts.best(first[0])]
    enriched = enrichment(between_ss(block, first[0]), grouping, plan.seed)
    if enriched.balance == 0:
        return proposal, enriched
    others = proposal.starts if k == proposal.n_clusters else []
    ranked = [*first, *others] if k > 1 else []
    return proposal._replace(n_clusters=k, starts=ranked, choice=count), enriched


class SetStarts:
    """The principal components of the most coherent sets, clustered for any number of clusters."""

    def __init__(self, block: Block, grouping: Grouping, seed: int) -> None:
        self._block, self._seed = residuals(block), seed
        self._sparsity = _sparsity(sets := grouping.sets, grouping.balances[-1])
        unions = [
            np.unique(np.concatenate([sets[g] for g in order[:count]]))
            for order in coherent_sets(self._block, sets, seed)
            for count in LEADING_SETS
        ]
        self.features = np.unique(
            np.concatenate([sets.members[:0], *unions[1 :: len(LEADING_SETS)]])
        )
        """Those of the leading few sets; none if no set is more coherent than random ones."""
        self._views = [
            principal_scores(self._block.take_columns(features), _COMPONENTS)
            for features in {one.tobytes(): one for one in unions}.values()
        ]

    def best(self, plain: Ints) -> Ints:
        """The best partition under the sets: from their views, or else `plain` itself.

        They are compared as they come. Alternating at so tight a bound fits them to noise.
        """
        if not self._views:
            return plain
        k, sparsity = int(plain.max()) + 1, self._sparsity
        problem, rng = KMeans(self._block, k), stream(self._seed, "set starts", k)
        partitions = distinct(
            kmeans(view[:, :width], k, rng, _RESTARTS)[0]
            for view in self._views
            for width in sorted({1 if k <= 4 else k - 1, k - 1})
        )
        states = [problem.start(labels) for labels in partitions]
        order = best_first([float(sparsity.weights(one.scores) @ one.scores) for one in states])
        contenders = [problem.start(plain), *(states[i] for i in order[:_CONTENDERS])]
        # Separation is judged on the features of all of them, so that none is favoured.
        if not (weights := np.sum([sparsity.weights(one.scores) for one in contenders], 0)).any():
            return plain
        points = weighted_columns(self._block, weights)
        reference = whitened(principal_scores(points, max(_COMPONENTS, 2 * k)))
        merits = [merit(one, sparsity, reference, points.covariates) for one in contenders]
        best = most_likely_first(merits)[0]
        return partitions[order[best - 1]] if best else plain


def _sparsity(sets: FeatureSets, balance: float) -> Sparsity:
    return grouped(L1Bound(min(BOUND, sets.n_features**0.5 / 2 + 0.5)), sets, balance, ROUGH)


def log_subsets(selected: Bools, grouping: Grouping | None) -> float:
    """The log of the number of choices like this one, perhaps with the richest sets named first."""
    p, m = len(selected), int(selected.sum())
    if grouping is None:
        return _log_choose(p, m)
    sets = grouping.sets
    several = np.flatnonzero(sets.sizes > 1)
    held, sizes = sets.sums(selected.astype(np.float64))[several], sets.sizes[several]
    richest = several[best_first(held * np.log(np.maximum(held * p / (sizes * max(m, 1)), 1)))]
    inside, best = np.zeros(p, bool), _log_choose(p, m)
    for n_named, g in enumerate(richest[:_MOST_NAMED], 1):
        inside[sets[g]] = True
        size, count = int(inside.sum()), int(selected[inside].sum())
        naming = n_named * np.log(len(several) + 1) + np.log(size + 1)
        best = min(best, naming + _log_choose(size, count) + _log_choose(p - size, m - count))
    return best


def _log_choose(n: float, k: float) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
