"""Sparse k-means and k-medoids on a matrix of any size: search on some rows, then label all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._matrix import Floats, Ints, Rows
from .._runtime.workers import Workers
from .._search.partitions import renumbered, size_order
from .._search.subsample import sample_rows, search_size
from .alternation import Solution, State
from .distances import assign
from .kmeans import HARTIGAN_ROWS, KMeans, StreamedKMeans
from .kmedoids import KMedoids
from .partitioning import MOST_CLUSTERS, Method, search_partition
from .ranking import runners_up
from .search import Found
from .settings import Settings
from .weights import distance_weights

_MEDOID_SEARCH_ROWS = 1000
_ROUGH_TOLERANCE = 5e-3  # the last few samples to move do not decide a search


@dataclass(frozen=True)
class Alternative:
    labels: Ints
    weights: Floats
    objective: float
    """Relative to the winner's, at the same sparsity."""


@dataclass(frozen=True)
class PartitionFit:
    found: Found
    labels: Ints
    centers: Floats
    medoids: Ints | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    coefficients: Floats | None = None
    """Of the features in the distances, where these are not the weights."""


def fit_kmeans(
    data: Rows, n_clusters: Sequence[int] | None, settings: Settings, workers: Workers
) -> PartitionFit:
    size = search_size(data.shape[1], max(n_clusters or [MOST_CLUSTERS]))
    rows, searched = _some_rows(data.shape[0], size, settings)
    if refined := len(rows) > HARTIGAN_ROWS:
        rough = replace(settings.stopping, tol=max(settings.stopping.tol, _ROUGH_TOLERANCE))
        searched = replace(searched, stopping=rough)
    method = Method(partial(KMeans, refit=settings.refit), "sqeuclidean")
    found = search_partition(data.take_rows(rows), method, n_clusters, searched, workers)
    others = runners_up([found.solution, *found.ranked[1:]])
    labels, *other_labels = (solution.labels for solution in (found.solution, *others))
    if refined or len(rows) < data.shape[0]:
        solution = StreamedKMeans(data, settings.refit).solve(
            found.solution.state, found.sparsity, settings.stopping
        )
        found = replace(found, solution=solution)
        rules = [_rule(one, settings.refit) for one in (solution, *others)]
        labels, *other_labels = assign(data, rules, method.metric)
    coefficients, centers = _rule(found.solution, settings.refit)
    alternatives = [
        Alternative(
            renumbered(its_labels), other.weights, other.objective / found.ranked[0].objective
        )
        for other, its_labels in zip(others, other_labels, strict=True)
    ]
    fit = PartitionFit(found, labels, centers, alternatives=alternatives)
    return _by_size(replace(fit, coefficients=coefficients) if settings.refit else fit)


def _rule(solution: Solution, refit: bool) -> tuple[Floats, Floats]:
    """The weights and the centres by which k-means assigns a sample."""
    return distance_weights(solution.weights, solution.state.scores, refit), solution.state.detail


def fit_kmedoids(
    data: Rows,
    n_clusters: Sequence[int] | None,
    metric: str,
    max_samples: int | None,
    settings: Settings,
    workers: Workers,
) -> PartitionFit:
    """Medoids and weights come from `max_samples` rows; any other joins its nearest medoid."""
    rows, settings = _some_rows(data.shape[0], max_samples, settings)
    block = data.take_rows(rows)
    some, searched = _some_rows(len(rows), _MEDOID_SEARCH_ROWS, settings)
    method = Method(partial(KMedoids, metric=metric, published=settings.published_start), metric)
    found = search_partition(block.take_rows(some), method, n_clusters, searched, workers)
    solution: Solution = found.solution
    problem = method.problem(block, n_clusters=len(solution.state.detail))
    if len(some) < len(rows):
        start = State(solution.state.scores, detail=some[solution.state.detail])
        solution = problem.solve(start, found.sparsity, settings.stopping)
    labels, centers = solution.labels, problem.centers(solution.state)
    if len(rows) < data.shape[0]:
        (labels,) = assign(data, [(solution.weights, centers)], metric)
    medoids = rows[solution.state.detail]
    return _by_size(PartitionFit(replace(found, solution=solution), labels, centers, medoids))


def _some_rows(n_rows: int, size: int | None, settings: Settings) -> tuple[Ints, Settings]:
    known = settings.start_labels
    rows = sample_rows(n_rows, size or n_rows, settings.seed, known)
    return rows, replace(settings, start_labels=None if known is None else known[rows])


def _by_size(fit: PartitionFit) -> PartitionFit:
    order = size_order(fit.labels, len(fit.centers))
    labels = np.argsort(order)[fit.labels]
    order = order[: labels.max() + 1]  # a cluster that lost every row comes last
    medoids = None if fit.medoids is None else fit.medoids[order]
    return replace(fit, labels=labels, centers=fit.centers[order], medoids=medoids)
