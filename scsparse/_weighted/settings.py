"""The checked arguments of a feature-weight method, and the sparsities that they ask for."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._matrix import Ints
from .._runtime.arguments import (
    check_choice,
    check_integer,
    check_real,
    integer_candidates,
    real_candidates,
)
from .alternation import Solution, Stopping
from .weights import FeatureCount, L1Bound, Sparsity

# A bound s keeps at least s² features, and on real data about 2s².
_LOOSE_BOUND = 15.0
_FEATURES_PER_CLUSTER = 50
_GRID_STEP, _GRID_POWERS = 2.0, np.array([-6, -5, -4, -3, -2.5, -2, -1.5, -1, -0.5, 1])
_PUBLISHED_GRID = 10
_ROWS_FOR_REFIT = 1000


@dataclass(frozen=True)
class Settings:
    bounds: tuple[float, ...] | None
    counts: tuple[int, ...] | None
    criterion: str
    n_permutations: int
    stopping: Stopping
    seed: int = 0
    published_start: bool = False
    start_labels: Ints | None = None
    refit: bool = False

    @classmethod
    def from_arguments(
        cls,
        l1_bound: Any,
        n_features: Any,
        criterion: str,
        n_permutations: int,
        max_iter: int,
        tol: float,
    ) -> Self:
        if l1_bound is not None and n_features is not None:
            raise ValueError("Give `l1_bound` or `n_features`, not both: each decides the other.")
        check_choice("criterion", criterion, ("auto", "gap", "gap_1se"))
        return cls(
            real_candidates("l1_bound", l1_bound, 1),
            integer_candidates("n_features", n_features, 1),
            criterion,
            check_integer("n_permutations", n_permutations, 2 if criterion == "gap_1se" else 1),
            Stopping(check_integer("max_iter", max_iter, 1), check_real("tol", tol, 0)),
        )

    def starting(self, seed: int, init: str = "auto", labels: Ints | None = None) -> Self:
        return replace(self, seed=seed, published_start=init == "published", start_labels=labels)

    def refitting(self, refit: bool | None, n_samples: int) -> Self:
        """Unasked, only in our own search, and where the means need no shrinking."""
        if refit is None:
            is_searched = len(self.bounds or self.counts or ()) != 1
            is_ours = self.criterion == "auto" and not self.published_start
            refit = is_searched and is_ours and n_samples > _ROWS_FOR_REFIT
        return replace(self, refit=bool(refit))

    @property
    def params(self) -> dict[str, Any]:
        return {
            "l1_bound": as_given(self.bounds),
            "n_features": as_given(self.counts),
            "criterion": self.criterion,
            "n_permutations": self.n_permutations,
            "max_iter": self.stopping.max_iter,
            "tol": self.stopping.tol,
        }

    def candidates(self, n_features: int, n_clusters: int) -> list[Sparsity]:
        """From the tightest to the loosest."""
        if self.counts is not None:
            if self.counts[-1] > n_features:
                raise ValueError(
                    f"n_features={self.counts[-1]} is more than the {n_features} features that "
                    "vary within the mask. Ask for fewer, or widen `mask_var`."
                )
            return [FeatureCount(count) for count in self.counts]
        if self.bounds is not None:
            return [L1Bound(bound) for bound in self.bounds]
        widest = float(np.sqrt(n_features))
        if self.criterion == "auto" and self.refit:
            # Markers of cells are few and strong, and a bound then lets every feature through.
            return [FeatureCount(min(_loose_count(n_clusters), n_features))]
        if self.criterion == "auto":
            return [L1Bound(min(_loose_bound(n_clusters), widest))]
        grid = np.geomspace(1.2, 0.9 * widest, _PUBLISHED_GRID)
        return [L1Bound(float(bound)) for bound in np.unique(np.clip(grid, 1, widest))]

    @property
    def grid_follows_fit(self) -> bool:
        """Whether the lone candidate is to be surrounded by `bounds_around` its solution."""
        return self.criterion == "auto" and self.bounds is None and self.counts is None


def bounds_around(loose: Sparsity, solution: Solution) -> list[Sparsity]:
    """`loose`, and bounds that keep from 1/64 to twice as many features as it does."""
    scores, n_kept = solution.state.scores, np.count_nonzero(solution.weights)
    counts = np.unique(np.clip(np.rint(n_kept * _GRID_STEP**_GRID_POWERS), 1, len(scores)))
    if isinstance(loose, FeatureCount):
        return [FeatureCount(m) for m in sorted({loose.value, *map(int, counts)})]
    bounds = {
        max(1.0, float(FeatureCount(int(m)).weights(scores).sum())) for m in counts if m != n_kept
    }
    others = [L1Bound(bound) for bound in bounds if not np.isclose(bound, loose.value)]
    return sorted([loose, *others], key=lambda candidate: candidate.value)


def loose_candidate(candidates: list[Sparsity], n_clusters: int) -> int:
    """The position of the candidate that is nearest to keeping a few hundred features."""
    bounds = [c.value if isinstance(c, L1Bound) else np.sqrt(c.value / 2) for c in candidates]
    return int(np.abs(np.log(np.divide(bounds, _loose_bound(n_clusters)))).argmin())


def as_given(candidates: tuple[float, ...] | None) -> Any:
    """A lone candidate as a scalar."""
    return candidates[0] if candidates is not None and len(candidates) == 1 else candidates


def _loose_count(n_clusters: int) -> int:
    return round(2 * _loose_bound(n_clusters) ** 2)


def _loose_bound(n_clusters: int) -> float:
    return max(_LOOSE_BOUND, float(np.sqrt(_FEATURES_PER_CLUSTER * n_clusters)))
