"""Choosing the sparsity of a feature-weight method, on a block in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._matrix import Block, Floats
from ..._models.partitions import adjusted_rand
from ..._models.weighted.alternation import Problem, Solution, State
from ..._models.weighted.weights import FeatureCount, Sparsity
from ..._runtime.arguments import edge_notes
from .. import choices
from ..search import Plan
from .gap import gap_statistic
from .settings import Settings, bounds_around

_SAME_PARTITION = 0.995


@dataclass(frozen=True)
class Found:
    solution: Solution
    sparsity: Sparsity
    selection: list[dict[str, Any]]
    notes: list[str]


def search_sparsity(
    block: Block,
    problem_on: Callable[[Block], Problem],
    start: State,
    n_clusters: int,
    settings: Settings,
    plan: Plan,
) -> Found:
    """By the gap, or by clustering loosely and then tightening while the clusters remain."""
    problem, n_features = problem_on(block), block.shape[1]
    candidates = settings.candidates(n_features, n_clusters)
    extra: dict[str, Floats] = {}
    if settings.criterion == "auto" or len(candidates) == 1:
        loose = settings.loose(n_features, n_clusters)
        first = problem.solve(start, loose, settings.stopping)
        if settings.criterion == "auto" and not settings.given:
            candidates = bounds_around(loose, first)
        path = plan.workers.map(
            lambda one: (
                first if one == loose else problem.solve(first.state, one, settings.stopping)
            ),
            candidates,
            "bounds",
        )
        chosen = next(i for i, tighter in enumerate(path) if _as_good(tighter, first))
    else:
        gaps = gap_statistic(block, problem_on, candidates, settings, plan)
        chosen, path = gaps.best(within_one_sd=settings.criterion == "gap_1se"), gaps.solutions
        path[chosen] = problem.solve(start, candidates[chosen], settings.stopping)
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
    notes = _edge_notes(candidates, chosen, n_features) if settings.given or extra else []
    return Found(path[chosen], candidates[chosen], selection, notes)


def l1_bound(sparsity: Sparsity, solution: Solution) -> float:
    if isinstance(sparsity, FeatureCount):
        return max(1.0, float(solution.weights.sum()))
    return sparsity.value


def _as_good(tighter: Solution, loose: Solution) -> bool:
    """Whether fewer features give the same clusters and nearly the same objective."""
    return tighter.objective >= choices.OBJECTIVE_KEPT * loose.objective and (
        loose.state.labels is None or adjusted_rand(tighter.labels, loose.labels) >= _SAME_PARTITION
    )


def _edge_notes(candidates: list[Sparsity], chosen: int, n_features: int) -> list[str]:
    values = [candidate.value for candidate in candidates]
    counted = isinstance(candidates[0], FeatureCount)
    if values[chosen] >= (n_features if counted else np.sqrt(n_features)):
        return []  # nothing is looser
    return edge_notes("n_features" if counted else "l1_bound", values[chosen], values, floor=1)
