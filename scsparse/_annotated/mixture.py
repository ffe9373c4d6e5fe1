"""What the mixture tools share: their arguments, and a fit as a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike

from .._matrix import Floats, Ints
from .._mixture.em import Limits, Mixture, Samples
from .._mixture.family import Family
from .._mixture.pruning import prune
from .._mixture.search import Plan, search
from .._mixture.views import Reordered, RowSubset
from .._runtime.arguments import (
    check_choice,
    check_integer,
    check_real,
    integer_candidates,
)
from .._search.partitions import size_order
from .._search.subsample import search_rows
from .lookup import boolean_mask, obs_classes
from .mixture_report import class_notes, search_notes, selection_table
from .reading import read_named_features
from .run import Result, Run

Holdout: TypeAlias = ArrayLike | str | AnnData | None


@dataclass(frozen=True)
class Request:
    """The arguments that all mixtures share, checked."""

    run: Run
    samples: Samples
    """To be fitted: all but those held out."""
    known: Ints | None
    """For every sample, held out or not."""
    class_names: list[str]
    plan: Plan
    limits: Limits
    params: Mapping[str, Any]

    def fit(self, family: Family[Any], own_params: Mapping[str, Any]) -> tuple[Result, Mixture]:
        """Search the family. The tool adds its own slots, from the mixture in its final order."""
        outcome = search(family, self.samples, self.plan)
        pruned = prune(outcome.fit, len(self.class_names))
        mixture, probabilities = self._ordered(pruned.mixture)
        components, setting = mixture.components, outcome.candidates[outcome.chosen].setting
        weight = components.importance(mixture.proportions)
        result = Result(
            params={**self.params, **own_params},
            chosen=setting,
            selection=selection_table(outcome, int(np.count_nonzero(weight))),
            converged=outcome.fit.converged,
            weight=weight,
            selected=weight > 0,
            labels=probabilities.argmax(axis=1),
            class_names=self.class_names,
            means=components.means,
            variances=components.marginal_variances,
            notes=[
                *search_notes(outcome, pruned, family.floors(), len(self.class_names)),
                *class_notes(components, self.class_names),
            ],
            uns={
                "criterion": outcome.criterion,
                "proportions": mixture.proportions,
                "log_likelihood": float(outcome.fit.expectation.log_likelihood),
                "objective": float(outcome.fit.objectives[-1]),
                "n_iter": outcome.fit.n_iter,
            },
            obsm={"proba": probabilities},
        )
        return result, mixture

    def _ordered(self, mixture: Mixture) -> tuple[Mixture, Floats]:
        probabilities = Samples(self.run.matrix, self.known).responsibilities(mixture)
        labels = probabilities.argmax(axis=1)
        order = size_order(labels, len(mixture.proportions), len(self.class_names))
        ordered = Mixture(mixture.proportions[order], mixture.components.take(order))
        return ordered, np.ascontiguousarray(probabilities[:, order])


def read_request(
    run: Run,
    n_clusters: Any,
    *,
    criterion: str,
    n_folds: int,
    holdout: Holdout,
    scale: bool,
    labels: str | None,
    init: str,
    max_iter: int,
    tol: float,
) -> Request:
    check_choice("criterion", criterion, ("auto", "bic", "cv", "holdout"))
    if (holdout is not None or criterion == "holdout") and (
        holdout is None or criterion not in ("auto", "holdout")
    ):
        raise ValueError(
            "criterion='holdout' and `holdout` go together: pass the held-out samples as `holdout` "
            "(an `.obs` mask or an AnnData object), or leave both out."
        )
    limits = Limits(check_integer("max_iter", max_iter, 1), check_real("tol", tol, 0))
    known, class_names = _read_labels(run, labels)
    start = run.start_labels(init)
    samples, held_out, kept = _read_holdout(run, holdout, Samples(run.matrix, known))
    grid = _cluster_candidates(integer_candidates("n_clusters", n_clusters, 1), samples, start)
    plan = Plan(
        grid,
        criterion if held_out is None else "holdout",
        check_integer("n_folds", n_folds, 2),
        held_out,
        init if start is None else start[kept],
        run.seed,
        run.workers,
        run.matrix.scale,
    )
    params = {
        "n_clusters": recorded(n_clusters),
        "criterion": criterion,
        "n_folds": n_folds,
        "holdout": _recorded_holdout(holdout, kept),
        "scale": scale,
        "labels": labels,
        "init": init,
        "max_iter": max_iter,
        "tol": tol,
    }
    return Request(run, samples, known, class_names, plan, limits, params)


def recorded(tunable: Any) -> Any:
    """A tunable as it was given, in a form that can be stored."""
    return list(tunable) if np.iterable(tunable) else tunable


def _recorded_holdout(holdout: Holdout, kept: Any) -> Any:
    if holdout is None or isinstance(holdout, str):
        return holdout
    return "<AnnData>" if isinstance(holdout, AnnData) else ~kept


def _read_labels(run: Run, labels: str | None) -> tuple[Ints | None, list[str]]:
    if labels is None:
        return None, []
    known, names = obs_classes(run.adata, labels)
    if labels == run.key:
        raise ValueError(
            f"key_added={labels!r} would overwrite the column that `labels` names. "
            "Choose another `key_added`."
        )
    for blank in reversed([k for k, name in enumerate(names) if not name.strip()]):
        known = np.where(known == blank, -1, known - (known > blank))
        del names[blank]
    if not names:
        raise ValueError(f"`.obs[{labels!r}]` holds no label. Fill some in, or use `labels=None`.")
    return known, names


def _read_holdout(
    run: Run, holdout: Holdout, samples: Samples
) -> tuple[Samples, Samples | None, Any]:
    """The samples to fit, those to score on, and an index of the former among all."""
    matrix = run.matrix
    if holdout is None:
        return samples, None, slice(None)
    if isinstance(holdout, AnnData):
        layer, n_threads = run.shared_params["layer"], run.workers.n_threads
        other, positions, _ = read_named_features(
            holdout, layer, run.adata, matrix.columns, matrix.center, matrix.scale, n_threads
        )
        rows = search_rows(other.shape, 1, run.seed)
        return samples, Samples(Reordered(other, positions)).take(rows), slice(None)
    held = boolean_mask(run.adata, "obs", holdout, "holdout")
    if not held.any() or (~held).sum() < 2:
        raise ValueError(
            f"`holdout` marks {held.sum()} of the {len(held)} samples. "
            "It must be True for some, and leave at least 2 to fit."
        )
    known = None if samples.known is None else samples.known[~held]
    if known is not None and len(np.unique(known[known >= 0])) < samples.n_classes:
        raise ValueError("`holdout` takes every sample of a class in `labels`. Leave some to fit.")
    rows = np.flatnonzero(held)
    rows = rows[search_rows((len(rows), matrix.shape[1]), 1, run.seed)]
    return Samples(RowSubset(matrix, ~held), known), samples.take(rows), ~held


def _cluster_candidates(
    grid: tuple[int, ...] | None, samples: Samples, start: Ints | None
) -> tuple[int, ...] | None:
    n_classes = samples.n_classes
    if start is not None:
        n_groups = int(start.max()) + 1
        if grid not in (None, (n_groups,)):
            raise ValueError(
                f"`init` has {n_groups} groups, which must be `n_clusters`: leave that out."
            )
        grid = (n_groups,)
    if grid is None:
        return (n_classes,) if n_classes else None
    if grid[0] < n_classes:
        raise ValueError(
            f"n_clusters={grid[0]} is fewer than the {n_classes} classes in `labels`. "
            "Leave it out, or raise it to allow new clusters."
        )
    if samples.known is not None and grid[-1] - n_classes > (n_free := (samples.known < 0).sum()):
        raise ValueError(
            f"n_clusters={grid[-1]} asks for clusters beyond the {n_classes} classes in `labels`, "
            f"but {n_free} samples are unlabelled. Leave it out, or set unknown labels to NaN."
        )
    return grid
