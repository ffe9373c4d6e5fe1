"""Taking the effects of a fit's covariates out of new samples, those of new batches included."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from anndata import AnnData

from .._matrix import Floats, Ints, Matrix, Rows, group_moments
from .._matrix.views import Reordered
from .covariates import is_numeric
from .lookup import column, listing, obs_classes
from .methods.base import Classifier
from .stored import Stored

_SMALLEST_BATCH = 5
_MOST_STEPS = 10


class NewDesign(NamedTuple):
    terms: Floats
    """Samples × the fit's terms."""
    batches: Ints
    """Numbers each combination of levels that the fit has not seen; −1 for the other samples."""
    notes: list[str]


def read_new_design(stored: Stored, adata: AnnData) -> NewDesign:
    """An unseen level stands at the average of the known ones, until its own offset is known."""
    fitted = {name: np.asarray(values) for name, values in stored.info["covariates"].items()}
    terms, notes = np.zeros((adata.n_obs, len(fitted["column"]))), []
    unseen = [np.full(adata.n_obs, -1)]
    for name in dict.fromkeys(fitted["column"].tolist()):
        own = np.flatnonzero(fitted["column"] == name)
        known = [
            level
            for of, level in zip(fitted["known_columns"], fitted["known_levels"], strict=True)
            if of == name
        ]
        if known and name not in adata.obs.columns:
            notes.append(f"The new samples lack `.obs[{name!r}]`, and count as one batch.")
            unseen.append(np.zeros(adata.n_obs, np.intp))
            continue
        values = _levels(adata, name) if known else _numbers(adata, name)
        is_known = np.isin(values, known) if known else np.ones(adata.n_obs, bool)
        raw = values[:, None] == fitted["level"][own] if known else values[:, None]
        terms[:, own] = is_known[:, None] * (raw - fitted["center"][own]) / fitted["scale"][own]
        unseen.append(np.where(is_known, -1, np.unique(values, return_inverse=True)[1]))
    levels, batches = np.column_stack(unseen), np.full(adata.n_obs, -1)
    is_new = (levels >= 0).any(axis=1)
    batches[is_new] = np.unique(levels[is_new], axis=0, return_inverse=True)[1].ravel()
    too_few = is_new & (np.bincount(batches + 1)[batches + 1] < _SMALLEST_BATCH)
    if too_few.any():
        notes.append(
            f"{too_few.sum()} sample(s) are in new batches of fewer than {_SMALLEST_BATCH}, too few "
            f"to tell a batch's effect from a cluster's: {listing(adata.obs_names[too_few], 5)}. "
            "They are not adjusted for it, so their clusters are less certain."
        )
    return NewDesign(terms, np.where(too_few, -1, batches), notes)


def without_new_batches(
    matrix: Matrix, positions: Ints, batches: Ints, classifier: Classifier, weights: Floats
) -> Matrix:
    """Each new batch's offset, fitted together with its samples' clusters.

    Centring a batch would be wrong if it holds the clusters in other proportions than the fit did.
    So that is only one start, and no offset the other; the one that fits closer wins.
    """
    if batches.max() < 0:
        return matrix
    assert matrix.covariates is not None and matrix.effects is not None
    members = (batches[:, None] == np.arange(batches.max() + 1)).astype(np.float64)
    offsets = np.zeros((members.shape[1], matrix.shape[1]))
    for batch in np.unique(batches[batches >= 0]):
        part = matrix.some_rows(batches == batch)
        mean = group_moments(part, np.zeros(part.shape[0], np.intp), 1)[0][0]
        tried = [
            _settled(part, positions, start, classifier, weights) for start in (0 * mean, mean)
        ]
        offsets[batch] = tried[int(tried[1][1] < tried[0][1] * (1 - 1e-9))][0]
    covariates, effects = (
        np.c_[matrix.covariates, members],
        np.r_[matrix.effects, offsets * matrix.scale],
    )
    return replace(matrix, covariates=covariates, effects=effects)


def _settled(
    part: Matrix, positions: Ints, offset: Floats, classifier: Classifier, weights: Floats
) -> tuple[Floats, float]:
    """The offset, in the matrix's order of columns, and the weighted sum of squares left."""
    back, labels = np.argsort(positions), None
    centers = classifier.centers[:, back]
    for _ in range(_MOST_STEPS):
        moved: Rows = Reordered(replace(part, center=part.center + offset * part.scale), positions)
        previous, labels = labels, classifier.classify(moved)[0]
        if previous is not None and np.array_equal(previous, labels):
            break
        means, variances = group_moments(part, labels, len(centers))
        shares = np.bincount(labels, minlength=len(centers)) / len(labels)
        offset = shares @ (means - centers)
    return offset, float(shares @ (variances + (means - centers - offset) ** 2) @ weights[back])


def _numbers(adata: AnnData, name: str) -> Floats:
    entries = column(adata, "obs", name)
    if (
        not is_numeric(entries)
        or not np.isfinite(values := entries.to_numpy(np.float64, na_value=np.nan)).all()
    ):
        raise ValueError(
            f"The model is adjusted for the number {name!r}, so `.obs[{name!r}]` must hold one "
            "for every new sample. Fill it in."
        )
    return values


def _levels(adata: AnnData, name: str) -> np.ndarray:
    codes, levels = obs_classes(adata, name)
    if (codes < 0).any():
        raise ValueError(
            f"The covariate {name!r} is missing for {(codes < 0).sum()} new sample(s): "
            f"{listing(adata.obs_names[codes < 0], 5)}. Fill it in; a new batch takes a new name."
        )
    return np.array(levels, object)[codes]
