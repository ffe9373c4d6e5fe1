"""Choosing the start and the sparsity of a feature-weight method, on a block in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._matrix import Block, Floats
from .._runtime.arguments import edge_notes
from .._runtime.workers import Workers
from .._search.partitions import adjusted_rand
from .alternation import Problem, Solution
from .gap import gap_statistic
from .settings import Settings, bounds_around, loose_candidate
from .weights import FeatureCount, Sparsity

Solver: TypeAlias = Callable[[Sparsity], list[Solution]]
"""The solutions that the starts reach at a sparsity, best first."""

_OBJECTIVE_KEPT = 0.95
_SAME_PARTITION = 0.995


@dataclass(frozen=True)
class Found:
    solution: Solution
    sparsity: Sparsity
    ranked: list[Solution]
    """From all the starts, at the sparsity where they were compared."""
    selection: list[dict[str, Any]]
    notes: list[str]


def search_sparsity(
    block: Block,
    problem_on: Callable[[Block], Problem],
    solve: Solver,
    n_clusters: int,
    settings: Settings,
    workers: Workers,
) -> Found:
    candidates = settings.candidates(block.shape[1], n_clusters)
    extra: dict[str, Floats] = {}
    if settings.criterion == "auto" or len(candidates) == 1:
        loose = loose_candidate(candidates, n_clusters)
        ranked = solve(candidates[loose])
        if settings.grid_follows_fit:
            first, candidates = candidates[0], bounds_around(candidates[0], ranked[0])
            loose = candidates.index(first)
        path = _path_around(problem_on(block), ranked[0], loose, candidates, settings, workers)
        chosen = next(i for i, tighter in enumerate(path) if _as_good(tighter, path[loose]))
    else:
        gaps = gap_statistic(block, problem_on, candidates, settings, workers)
        chosen = gaps.best(within_one_sd=settings.criterion == "gap_1se")
        ranked = solve(candidates[chosen])
        path = [*gaps.solutions[:chosen], ranked[0], *gaps.solutions[chosen + 1 :]]
        extra = {"gap": gaps.gap, "gap_sd": gaps.spread}
    selection = [
        {
            "l1_bound": l1_bound(sparsity, solution),
            "n_features": np.count_nonzero(solution.weights),
            "objective": solution.objective,
            **{name: values[i] for name, values in extra.items()},
            "chosen": i == chosen,
        }
        for i, (sparsity, solution) in enumerate(zip(candidates, path, strict=True))
    ]
    notes = _edge_notes(candidates, chosen, block.shape[1], settings)
    return Found(path[chosen], candidates[chosen], ranked, selection, notes)


def l1_bound(sparsity: Sparsity, solution: Solution) -> float:
    if isinstance(sparsity, FeatureCount):
        return max(1.0, float(solution.weights.sum()))
    return sparsity.value


def _path_around(
    problem: Problem,
    solution: Solution,
    position: int,
    candidates: list[Sparsity],
    settings: Settings,
    workers: Workers,
) -> list[Solution]:
    solve = partial(problem.solve, solution.state, stopping=settings.stopping)
    others = workers.map(solve, candidates[:position] + candidates[position + 1 :], "bounds")
    return [*others[:position], solution, *others[position:]]


def _as_good(tighter: Solution, loose: Solution) -> bool:
    """Whether fewer features give the same clusters and nearly the same objective."""
    return tighter.objective >= _OBJECTIVE_KEPT * loose.objective and (
        loose.state.labels is None or adjusted_rand(tighter.labels, loose.labels) >= _SAME_PARTITION
    )


def _edge_notes(
    candidates: list[Sparsity], chosen: int, n_features: int, settings: Settings
) -> list[str]:
    values = [candidate.value for candidate in candidates]
    counted = settings.counts is not None
    widest = n_features if counted else np.sqrt(n_features)
    if settings.grid_follows_fit or values[chosen] >= widest:
        return []  # the rule itself ends there, or nothing is looser
    return edge_notes("n_features" if counted else "l1_bound", values[chosen], values, floor=1)
