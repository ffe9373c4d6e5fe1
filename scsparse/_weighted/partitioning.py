"""The search that k-means and k-medoids share: number of clusters, start and sparsity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

from .._matrix import Block, Ints
from .._runtime.seeds import stream
from .._runtime.workers import SERIAL, Workers
from .._search.starts import Starts, merit_order
from .._search.strength import prediction_strength, strongest
from .._search.subsample import count_distinct_rows, require_distinct_rows
from .alternation import Partitioning, Solution
from .distances import nearest_center
from .ranking import likeliest_variant_first, unlike
from .search import Found, search_sparsity
from .settings import Settings, loose_candidate
from .weights import Sparsity, distance_weights

MOST_CLUSTERS = 12
_ROWS_PER_CLUSTER = 5
# With many rows a start is close to its solution, so only the most promising are followed.
_MANY_ROWS, _FEW_STARTS, _SAME_START = 1000, 6, 0.95
_STARTS_OF_A_HALF = 1  # more choose the number of clusters no better

ProblemMaker: TypeAlias = Callable[..., Partitioning]
"""Called with a block and `n_clusters`."""


@dataclass(frozen=True)
class Method:
    problem: ProblemMaker
    metric: str


def search_partition(
    block: Block,
    method: Method,
    n_clusters: Sequence[int] | None,
    settings: Settings,
    workers: Workers,
) -> Found:
    counts = _cluster_counts(block, n_clusters, settings)
    count, strengths = counts[0], {}
    notes: list[str] = []
    if len(counts) > 1:
        measured = prediction_strength(
            block, partial(_fit_half, method, counts, settings), settings.seed, workers
        )
        strengths = dict(zip(counts, measured.tolist(), strict=True))
        count, notes = strongest(strengths)
    problem_on = partial(method.problem, n_clusters=count)
    starts = _starts(block, count, settings, workers)
    most = _FEW_STARTS if block.shape[0] > _MANY_ROWS else None
    solve = partial(_solve, block, method, count, starts, most, settings, workers)
    found = search_sparsity(block, problem_on, solve, count, settings, workers)
    rows = [{"n_clusters": count, **row} for row in found.selection]
    if strengths:
        rows += [{"n_clusters": other, "chosen": False} for other in counts if other != count]
        rows = [{**row, "strength": strengths[row["n_clusters"]]} for row in rows]
        rows.sort(key=lambda row: row["n_clusters"])
    return replace(found, selection=rows, notes=notes + found.notes)


def _cluster_counts(
    block: Block, n_clusters: Sequence[int] | None, settings: Settings
) -> list[int]:
    if settings.start_labels is not None:
        n_classes = int(settings.start_labels.max()) + 1
        if n_classes < 2 or (n_clusters is not None and list(n_clusters) != [n_classes]):
            raise ValueError(
                f"The `init` column has {n_classes} class(es). It needs at least 2, and "
                "`n_clusters` must be their number or be left out."
            )
        n_clusters = [n_classes]
    if n_clusters is None:
        most = min(MOST_CLUSTERS, block.shape[0] // _ROWS_PER_CLUSTER, count_distinct_rows(block))
        n_clusters = range(2, max(2, most) + 1)
    require_distinct_rows(block, max(n_clusters))
    if len(n_clusters) > 1 and max(n_clusters) >= block.shape[0] // 2:
        raise ValueError(
            f"Numbers of clusters are compared on halves of the {block.shape[0]} samples, "
            f"too few for n_clusters={max(n_clusters)}. Search smaller numbers, or give just one."
        )
    return list(n_clusters)


def _starts(
    block: Block, most_clusters: int, settings: Settings, workers: Workers
) -> Starts | None:
    varied = settings.start_labels is None and not settings.published_start
    return Starts(block, most_clusters, settings.seed, workers) if varied else None


def _solve(
    block: Block,
    method: Method,
    n_clusters: int,
    starts: Starts | None,
    most_starts: int | None,
    settings: Settings,
    workers: Workers,
    sparsity: Sparsity,
) -> list[Solution]:
    problem = method.problem(block, n_clusters=n_clusters)
    if starts is None:
        if settings.start_labels is None:
            state = problem.published_start(stream(settings.seed, "published", 0))
        else:
            state = problem.start(settings.start_labels)
        return [problem.solve(state, sparsity, settings.stopping)]

    def ranking(partitions: list[Ints]) -> list[int]:
        merits = [
            starts.merit(labels, lambda scores: float(sparsity.weights(scores) @ scores))
            for labels in partitions
        ]
        order = merit_order(merits).tolist()
        return likeliest_variant_first(block, partitions, order) if settings.refit else order

    def reach(labels: Ints) -> Solution:
        return problem.solve(problem.start(labels), sparsity, settings.stopping)

    partitions = starts.partitions(n_clusters, workers)
    if most_starts:
        partitions = [partitions[i] for i in ranking(partitions)]
        partitions = [partitions[i] for i in unlike(partitions, most_starts, _SAME_START)]
    reached = workers.map(reach, partitions, "starts")
    return [reached[i] for i in ranking([solution.labels for solution in reached])]


def _fit_half(
    method: Method, counts: Sequence[int], settings: Settings, train: Block, test: Block
) -> list[tuple[Ints, Ints]]:
    starts = _starts(train, max(counts), settings, SERIAL)
    fits = []
    for count in counts:
        candidates = replace(settings, criterion="auto").candidates(train.shape[1], count)
        sparsity = candidates[loose_candidate(candidates, count)]
        solve = partial(_solve, train, method, count, starts, _STARTS_OF_A_HALF, settings, SERIAL)
        best = solve(sparsity)[0]
        centers = method.problem(train, n_clusters=count).centers(best.state)
        weights = distance_weights(best.weights, best.state.scores, settings.refit)
        fits.append((best.labels, nearest_center(test, weights, centers, method.metric)))
    return fits
