"""The one model search: the number of clusters and a family's tunables, together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._matrix import Block, Floats, Ints
from .._runtime.seeds import stream
from .._runtime.workers import Workers
from .._search import folds
from .._search.starts import Starts
from .._search.strength import strongest
from .._search.subsample import count_distinct_rows, require_distinct_rows, search_rows
from .em import Fit, Samples
from .family import Family, Setting
from .pruning import prune
from .replication import strengths
from .starts import agreeing, ranked_partitions

_MOST_NEW_CLUSTERS, _SAMPLES_PER_CLUSTER = 10, 4
_SCREENED_FEATURES = 500


@dataclass(frozen=True)
class Plan:
    n_clusters: tuple[int, ...] | None
    criterion: str
    """`"auto"`, `"cv"`, `"holdout"`, or one of the family's information criteria."""
    n_folds: int
    holdout: Samples | None
    init: str | Ints
    """`"auto"`, `"published"`, or a label for each sample."""
    seed: int
    workers: Workers
    units: Floats
    """What each feature was divided by."""
    settled: int | None = None
    """The number of clusters, if found by other means. The rest are scored, but cannot win."""

    def for_starts(self, samples: Samples) -> Block:
        """Scaling hides a few loud features among many quiet ones, so starts then undo it."""
        is_hidden = len(self.units) > _SCREENED_FEATURES and (self.units != 1).any()
        return samples.block.rescaled(self.units) if is_hidden else samples.block


class Candidate(NamedTuple):
    n_clusters: int
    setting: Setting
    score: float
    log_likelihood: float
    n_features: int
    n_found: int


class Outcome(NamedTuple):
    fit: Fit
    candidates: list[Candidate]
    chosen: int
    criterion: str
    strengths: dict[int, float]
    """By number of clusters, if prediction strength chose it; otherwise empty."""


class _Split(NamedTuple):
    """Samples to fit, what their starts come from, and perhaps other samples to score on."""

    train: Samples
    init: Starts | Ints | None
    test: Samples | None


class _Walk(NamedTuple):
    candidates: list[Candidate]
    best: Fit | None


def search(family: Family[Any], samples: Samples, plan: Plan) -> Outcome:
    """Choose on a bounded number of rows, then refine the winner on all."""
    most = max(plan.n_clusters or [samples.n_classes + _MOST_NEW_CLUSTERS])
    criterion = family.auto_criterion if plan.criterion == "auto" else plan.criterion
    rows: Ints
    if family.streams_known and samples.all_known and criterion != "cv":
        rows, searched = np.arange(len(samples)), samples
    else:
        rows = search_rows(samples.rows.shape, most, plan.seed, known=_strata(samples, plan))
        searched = samples.take(rows)
    grid = cluster_grid(searched, plan)[::-1]  # the slowest first, so that no core waits
    init = plan.init if isinstance(plan.init, str) else plan.init[rows]
    whole = _split(searched, init, plan.holdout, grid, plan)
    found = plan.workers.map(partial(_start, family, whole, plan), grid, "starts")
    starts = dict(zip(grid, found, strict=True))
    paths = [(k, path) for k in grid for path in family.grid(searched, starts[k])]

    first_round = [(k, setting, 0.0) for k, path in paths for setting in path]
    has_choice = len(first_round) > 1 or bool(family.further(first_round))
    validating = criterion == "cv" and has_choice
    criterion = "bic" if criterion == "cv" and not validating else criterion
    by_clusters = (
        _fold_starts(family, searched, init, grid, plan)
        if validating
        else {k: [(whole, starts[k])] for k in grid}
    )
    candidates: list[Candidate] = []
    replicated: dict[int, float] = {}
    count, fit = plan.settled, None
    while True:
        while paths:
            tasks = [(part, k, start, path) for k, path in paths for part, start in by_clusters[k]]
            walk = partial(_walk, family, criterion, not validating)
            walks = plan.workers.map(walk, tasks, "models")
            n_splits = len(tasks) // len(paths)
            for first in range(0, len(walks), n_splits):
                by_split = [one.candidates for one in walks[first : first + n_splits]]
                found = [_pooled(alike) for alike in zip(*by_split, strict=True)]
                candidates = sorted(candidates + found, key=_place)
                if candidates[_best(candidates, count)] in found:
                    fit = walks[first].best
            paths = _further(family, candidates, count)
        if plan.criterion == "auto" and plan.settled is None:
            count, replicated = _count_clusters(family, searched, starts, candidates, plan)
            if _best(candidates, count) != _best(candidates):
                fit = None
        chosen = _best(candidates, count)
        winner = candidates[chosen]
        fit = fit or next(family.path(searched, starts[winner.n_clusters], [winner.setting]))
        fit = family.refine(samples, fit, winner.setting)
        if family.admits(fit) or winner.score == np.inf:
            return Outcome(fit, candidates, chosen, criterion, replicated)
        candidates[chosen], fit = winner._replace(score=np.inf), None
        paths = _further(family, candidates, count)


def _count_clusters(
    family: Family[Any],
    samples: Samples,
    starts: dict[int, Any],
    candidates: Sequence[Candidate],
    plan: Plan,
) -> tuple[int | None, dict[int, float]]:
    """The number of clusters where the scores cannot be trusted with it, and any strengths."""
    if len(starts) == 1:
        return None, {}
    sound = {k for k, start in starts.items() if not family.has_artefact(start)} or {min(starts)}
    eligible = [one for one in candidates if one.n_clusters in sound]
    best = eligible[_best(eligible)].n_clusters
    counts = [k for k in sorted(starts) if 1 < k < len(samples) // 2]
    if len(counts) > 1 and samples.known is None and family.doubts_likelihood(starts[best]):
        replicated = strengths(plan.for_starts(samples), counts, plan.seed, plan.workers)
        return strongest(replicated)[0], replicated
    return (best if len(sound) < len(starts) else None), {}


def _further(
    family: Family[Any], candidates: Sequence[Candidate], count: int | None
) -> list[tuple[int, list[Setting]]]:
    return family.further([one[:3] for one in candidates if count in (None, one.n_clusters)])


def _strata(samples: Samples, plan: Plan) -> Ints | None:
    return samples.known if isinstance(plan.init, str) else plan.init


def cluster_grid(samples: Samples, plan: Plan) -> Sequence[int]:
    fewest = max(samples.n_classes, 1)
    if plan.n_clusters is not None:
        if plan.n_clusters[-1] > fewest:
            require_distinct_rows(samples.block, plan.n_clusters[-1])
        return plan.n_clusters
    n_unknown = len(samples) if samples.known is None else int((samples.known < 0).sum())
    n_new = min(_MOST_NEW_CLUSTERS, max(n_unknown // _SAMPLES_PER_CLUSTER, 1))
    most = min(samples.n_classes + n_new, count_distinct_rows(samples.block))
    return range(fewest, max(most, fewest) + 1)


def _split(
    train: Samples, init: str | Ints, test: Samples | None, grid: Sequence[int], plan: Plan
) -> _Split:
    if not isinstance(init, str):
        return _Split(train, init, test)
    if init == "published" or train.all_known or max(grid) == 1:
        return _Split(train, None, test)
    return _Split(train, Starts(plan.for_starts(train), max(grid), plan.seed, plan.workers), test)


def _start(family: Family[Any], split: _Split, plan: Plan, n_clusters: int) -> Any:
    samples, known = split.train, split.train.known
    partitions: list[Ints]
    if n_clusters == 1:
        partitions = [np.zeros(len(samples), np.intp)]
    elif known is not None and samples.all_known:
        partitions = [known]
    elif split.init is None:
        rng = stream(plan.seed, "published", n_clusters)
        return family.published_start(samples, n_clusters, rng)
    elif isinstance(split.init, Starts):
        partitions = ranked_partitions(split.init, samples, n_clusters, plan.workers)
    else:
        partitions = [agreeing(split.init, n_clusters, known)]
    return family.best_start(samples, n_clusters, partitions)


def _walk(
    family: Family[Any], criterion: str, keep: bool, task: tuple[_Split, int, Any, list[Setting]]
) -> _Walk:
    """Score the fits along one path, holding on to the best alone."""
    split, n_clusters, start, settings = task
    candidates: list[Candidate] = []
    best = None
    for setting, fit in zip(settings, family.path(split.train, start, settings), strict=True):
        kept = prune(fit, split.train.n_classes).mixture
        if not family.admits(fit):
            score = np.inf
        elif split.test is None:
            score = family.information(criterion, split.train, fit, kept)
            # A removed cluster still costs its proportion, so the plain way to the same fit wins.
            score += (n_clusters - len(kept.proportions)) * np.log(len(split.train))
        else:
            score = -2 * split.test.log_likelihood(kept)
        n_features = np.count_nonzero(kept.components.importance(kept.proportions))
        candidates.append(
            Candidate(
                n_clusters,
                setting,
                float(score),
                float(fit.expectation.log_likelihood),
                int(n_features),
                len(kept.proportions),
            )
        )
        if keep and _best(candidates) == len(candidates) - 1:
            best = fit
    return _Walk(candidates, best)


def _fold_starts(
    family: Family[Any], samples: Samples, init: str | Ints, grid: Sequence[int], plan: Plan
) -> dict[int, list[tuple[_Split, Any]]]:
    """Each fold finds its own starts: labels fitted to all the samples would leak."""
    splits = []
    for train, test in folds.split(len(samples), plan.n_folds, plan.seed, samples.known):
        if len(train) < max(*grid, 2):
            raise ValueError(
                f"A fold leaves {len(train)} samples to fit {max(grid)} clusters to. "
                "Use fewer clusters, more folds, or `criterion='bic'`."
            )
        own = init if isinstance(init, str) else init[train]
        splits.append(_split(samples.take(train), own, samples.take(test), grid, plan))
    tasks = [(split, k) for k in grid for split in splits]
    found = iter(plan.workers.map(partial(_start_fold, family, plan), tasks, "folds"))
    return {k: [(split, next(found)) for split in splits] for k in grid}


def _start_fold(family: Family[Any], plan: Plan, task: tuple[_Split, int]) -> Any:
    return _start(family, task[0], plan, task[1])


def _place(candidate: Candidate) -> tuple[float, ...]:
    return candidate.n_clusters, *candidate.setting.values()


def _pooled(by_fold: Sequence[Candidate]) -> Candidate:
    return by_fold[0]._replace(
        score=sum(one.score for one in by_fold),
        log_likelihood=float(np.mean([one.log_likelihood for one in by_fold])),
        n_features=round(np.mean([one.n_features for one in by_fold])),
        n_found=max(one.n_found for one in by_fold),
    )


def _best(candidates: Sequence[Candidate], count: int | None = None) -> int:
    """The lowest score, with `count` clusters if any has. Of ties up to rounding, the first."""
    peers = np.flatnonzero([one.n_clusters == count for one in candidates])
    peers = peers if len(peers) else np.arange(len(candidates))
    scores = np.array([candidates[index].score for index in peers.tolist()])
    return int(peers[np.argmax(scores <= scores.min() + 1e-4)])
