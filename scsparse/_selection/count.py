"""The one rule for the number of clusters, given a partition for each number."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._matrix import Block, Floats, Ints
from .._matrix.components import principal_scores
from .._models.anova import Anova, anova, residuals
from .._models.partitions import best_first
from .._models.weighted.alternation import weighted_columns
from . import choices
from .evidence import FEW_FEATURES, cloud_gains, correlation, evidence, feature_profits
from .graph import modularity, shared_neighbors
from .starts import loose_sparsity
from .subsample import count_distinct_rows, require_distinct_rows

RANGE_ENDS = (10, 20, 40)
"""The default range grows through these for as long as the data ask for more."""
_NEAR_END = 0.75
_ROWS_PER_CLUSTER, _ROWS_FOR_MORE = 4, 12
_GRAPH_COMPONENTS = 10
_CLOUD = "gain over one cloud"


class Count(NamedTuple):
    n_clusters: int
    rule: str
    """The name of the score that decided."""
    strengths: dict[int, float]
    """That score for each number of clusters; the highest wins."""
    partitions: dict[int, Ints]
    has_clusters: bool = True


def search_count(
    block: Block,
    counts: Sequence[int] | None,
    fewest: int,
    partitions_for: Callable[[Sequence[int]], list[Ints]],
    may_overlap: bool = False,
) -> Count:
    """Choose among `counts`, or in a range that starts at `fewest`."""
    if counts is None:
        most = min(block.shape[0] // _ROWS_PER_CLUSTER, count_distinct_rows(block))
        stages: list[Sequence[int]] = [
            range(fewest, max(min(end, most), 2) + 1) for end in RANGE_ENDS
        ]
    else:
        require_distinct_rows(block, max(counts))
        stages = [counts]
    partitions: dict[int, Ints] = {}
    for stage in stages:
        if new := [k for k in stage if k > 1 and k not in partitions]:
            partitions |= zip(new, partitions_for(new), strict=True)
            count = choose_count(block, partitions, stage[0] == 1, may_overlap)
        if stage is stages[-1] or not _asks_for_more(block, count):
            break
    return count


def _asks_for_more(block: Block, count: Count) -> bool:
    """Whether the choice is near the end of the range, or the range too short to show anything.

    Among many groups that are equally far apart, a few clusters leave the strongest correlation
    just as it was.
    """
    most = max(count.partitions)
    if count.n_clusters > _NEAR_END * most:
        return True
    if block.shape[0] < _ROWS_FOR_MORE * most:
        return False
    left = correlation(block, count.partitions[most])
    return left > 1 and left > choices.UNEXPLAINED * correlation(block, 0 * count.partitions[most])


def choose_count(
    block: Block, partitions: Mapping[int, Ints], allow_one: bool, may_overlap: bool = False
) -> Count:
    """The likelihood decides where features are independent within clusters, else the graph.

    Among correlated features that likelihood goes on adding clusters. The graph does not, but it
    joins clusters that touch. Both cut a lone cloud, so a model with a full covariance matrix has
    the last word: it can answer one, and caps the graph's number.
    """
    block = residuals(block)
    found = {k: anova(block, labels, k) for k, labels in sorted(partitions.items())}
    profits = {k: feature_profits(block.column_variances, one) for k, one in found.items()}
    rule, strengths = (
        "evidence",
        {1: 0.0} | {k: evidence(profits[k], found[k].sizes) for k in found},
    )
    if (likeliest := _best(strengths)) > 1:
        markers = block.take_columns(np.flatnonzero(profits[likeliest])).compact()
        gains = {1: -choices.OVERLAP_REBATE if may_overlap else 0.0}
        gains |= cloud_gains(markers, partitions, choices.CLOUD_PRICE)
        gains = {k: gain - gains[1] for k, gain in gains.items()}
        is_correlated = correlation(markers, partitions[likeliest]) > choices.CORRELATED
        if is_correlated:
            graph = shared_neighbors(_weighted_view(block, found))
            rule, strengths = "modularity", {k: modularity(graph, partitions[k]) for k in found}
        if _best(gains) == 1 or (is_correlated and _best(gains) < _best(strengths)):
            rule, strengths = _CLOUD, gains
    elif block.shape[1] < FEW_FEATURES:  # clusters may show in no single feature, so ask the BIC
        rule, strengths = _CLOUD, {1: 0.0} | cloud_gains(block, partitions, np.log(block.shape[0]))
    has_clusters = _best(strengths) > 1
    if not allow_one:
        strengths.pop(1, None)
    table = dict.fromkeys([1] if allow_one else [], np.nan) | strengths
    return Count(_best(strengths), rule, table, dict(partitions), has_clusters)


def _best(strengths: Mapping[int, float]) -> int:
    return list(strengths)[best_first(list(strengths.values()))[0]]


def _weighted_view(block: Block, found: Mapping[int, Anova]) -> Floats:
    """Principal components under the weights of all the partitions, so that none is favoured."""
    many, p = block.shape[0] > choices.REFIT_ROWS, block.shape[1]
    weights = np.sum(
        [loose_sparsity(p, k, many).weights(one.between) for k, one in found.items()], 0
    )
    if block.covariates is not None:
        block = block.adjusted(np.median([one.effects for one in found.values()], axis=0))
    return principal_scores(
        weighted_columns(block, weights).compact(), max(_GRAPH_COMPONENTS, *found)
    )
