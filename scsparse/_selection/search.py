"""The search that every tool begins with: how many clusters, and from which partition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

from .._matrix import Block, Ints
from .._models.weighted.weights import Sparsity
from .._runtime.workers import Workers
from . import choices
from .count import Count, search_count
from .starts import Starts, loose_sparsity
from .subsample import require_distinct_rows


@dataclass(frozen=True)
class Plan:
    """The arguments that all tools share, checked."""

    counts: tuple[int, ...] | None
    """The numbers of clusters to try; None for a range from the data."""
    init: str | Ints
    """`"auto"`, `"published"`, or a label for each sample."""
    criterion: str
    seed: int
    workers: Workers

    @property
    def start_labels(self) -> Ints | None:
        return None if isinstance(self.init, str) else self.init

    @property
    def published_start(self) -> bool:
        return isinstance(self.init, str) and self.init == "published"

    def on(self, rows: Ints) -> Self:
        """The same plan for some of the samples."""
        return self if isinstance(self.init, str) else replace(self, init=self.init[rows])


class Proposal(NamedTuple):
    n_clusters: int
    starts: list[Ints]
    """Best first. Empty if the plan asks for the paper's start."""
    choice: Count | None = None
    """How the number was chosen, if there was a choice."""
    breadth: float | None = None
    """Of the starts, if any were made."""


def propose(
    block: Block,
    plan: Plan,
    fewest: int,
    sparsity_for: Callable[..., Sparsity] | None = None,
    refit: bool | None = None,
    may_overlap: bool = False,
) -> Proposal:
    """Starts are ranked by sparse k-means: at `sparsity_for` a number of clusters, or loosely."""
    refit = block.shape[0] > choices.REFIT_ROWS if refit is None else refit
    sparsity_for = sparsity_for or partial(loose_sparsity, block.shape[1], refit=refit)
    ranked: dict[int, list[Ints]] = {}
    breadth = None

    def best_partitions(counts: Sequence[int]) -> list[Ints]:
        nonlocal breadth
        starts = Starts(block, max(counts), plan.seed)
        breadth = starts.breadth
        rank = partial(_ranked, starts, sparsity_for, refit)
        slowest_first = sorted(counts, reverse=True)
        ranked.update(
            zip(slowest_first, plan.workers.map(rank, slowest_first, "starts"), strict=True)
        )
        return [ranked[k][0] for k in counts]

    if plan.counts is None or len(plan.counts) > 1:
        count = search_count(block, plan.counts, fewest, best_partitions, may_overlap)
        n_clusters = count.n_clusters
    else:
        count, n_clusters = None, plan.counts[0]
        require_distinct_rows(block, n_clusters)
    if plan.start_labels is not None:
        return Proposal(n_clusters, [plan.start_labels])
    if plan.published_start or n_clusters == 1:
        return Proposal(n_clusters, [], count)
    if n_clusters not in ranked:
        best_partitions([n_clusters])
    return Proposal(n_clusters, ranked[n_clusters], count, breadth)


def starts_at(block: Block, n_clusters: int, seed: int) -> list[Ints]:
    """The starts for one number of clusters, best first."""
    refit = block.shape[0] > choices.REFIT_ROWS
    sparsity_for = partial(loose_sparsity, block.shape[1], refit=refit)
    return _ranked(Starts(block, n_clusters, seed), sparsity_for, refit, n_clusters)


def _ranked(
    starts: Starts, sparsity_for: Callable[..., Sparsity], refit: bool, n_clusters: int
) -> list[Ints]:
    return starts.ranked(n_clusters, sparsity_for(n_clusters, breadth=starts.breadth), refit)
