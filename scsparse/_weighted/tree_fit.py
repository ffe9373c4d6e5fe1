"""Sparse hierarchical clustering from start to finish: weights, dissimilarities, tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._matrix import Block, Floats, Ints, Matrix, Rows
from .._runtime.seeds import stream
from .._runtime.workers import Workers
from .._search.partitions import size_order
from .._search.subsample import require_distinct_rows, sample_rows
from .alternation import Solution
from .distances import assign, dissimilarities
from .hierarchy import Hierarchy, PairProduct, ThroughFeatures, ThroughSamples
from .search import Found, search_sparsity
from .settings import Settings
from .trees import cut, link, link_by_correlation
from .weights import Sparsity

_SEARCH_ROWS = 1000
_MOST_FEATURES_SQUARED = 5000


@dataclass(frozen=True)
class TreeFit:
    found: Found
    coefficients: Floats
    """Rows c of the earlier dissimilarities D·c that this one complements, and lastly its own."""
    leaves: Ints
    dissimilarities: Floats
    tree: Floats
    labels: Ints | None = None
    centers: Floats | None = None


def fit_tree(
    data: Matrix,
    n_clusters: int | None,
    metric: str,
    linkage: str,
    complement_of: Sequence[Floats],
    max_samples: int | None,
    settings: Settings,
    workers: Workers,
) -> TreeFit:
    n_rows, n_columns = data.shape
    leaves = sample_rows(n_rows, max_samples or n_rows, settings.seed)
    block = data.take_rows(leaves)
    require_distinct_rows(block, n_clusters or 1)
    searched = block.take_rows(sample_rows(len(leaves), _SEARCH_ROWS, settings.seed))

    problem_on = partial(_problem, metric, complement_of)
    solve = partial(_solve, problem_on(searched), settings)
    found = search_sparsity(searched, problem_on, solve, 1, settings, workers)
    pairs: PairProduct = ThroughSamples(block, metric)
    if (
        searched.shape[0] < n_rows
        and metric == "sqeuclidean"
        and n_columns <= min(n_rows, _MOST_FEATURES_SQUARED)
    ):
        pairs = ThroughFeatures.of(data)
    problem = Hierarchy.on(n_columns, pairs, complement_of)
    if searched.shape[0] < n_rows:
        found = replace(
            found, solution=problem.solve(found.solution.state, found.sparsity, settings.stopping)
        )

    weights = found.solution.weights
    coefficients = problem.coefficients(weights)
    distances = dissimilarities(block, coefficients, metric)
    if (lowest := distances.min()) < 0:  # a complement; the tree's shape ignores a constant
        distances -= lowest
        np.fill_diagonal(distances, 0)
    tree = link_by_correlation(block, weights) if linkage == "eisen" else link(distances, linkage)
    fit = TreeFit(found, np.vstack([problem.earlier, coefficients]), leaves, distances, tree)
    if n_clusters is None:
        return fit
    labels, centers = cut_rows(data, block, leaves, tree, n_clusters, weights, metric)
    return replace(fit, labels=labels, centers=centers)


def cut_rows(
    data: Rows,
    block: Block,
    leaves: Ints,
    tree: Floats,
    n_clusters: int,
    weights: Floats,
    metric: str,
) -> tuple[Ints, Floats]:
    """Labels and centres of a cut. `block` holds the leaves; other rows join the nearest centre."""
    labels = cut(tree, n_clusters)
    centers = block.group_sums(labels, n_clusters) / np.bincount(labels)[:, None]
    if len(leaves) == data.shape[0]:
        return labels, centers
    (everyone,) = assign(data, [(weights, centers)], metric)
    everyone[leaves] = labels
    order = size_order(everyone, n_clusters)
    return np.argsort(order)[everyone], centers[order]


def _problem(metric: str, complement_of: Sequence[Floats], block: Block) -> Hierarchy:
    return Hierarchy.on(block.shape[1], ThroughSamples(block, metric), complement_of)


def _solve(problem: Hierarchy, settings: Settings, sparsity: Sparsity) -> list[Solution]:
    """One start is enough: this power iteration reaches the same weights from varied ones."""
    start = problem.published_start(stream(settings.seed, "published", 0))
    return [problem.solve(start, sparsity, settings.stopping)]
