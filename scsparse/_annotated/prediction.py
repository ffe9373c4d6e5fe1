"""Applying a stored model, of any method, to other samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from anndata import AnnData

from .._matrix import Bools, Floats, Ints
from .._matrix.views import Reordered
from .._selection.cohort import has_enough_values
from .adjusting import read_new_design, without_new_batches
from .lookup import layer_matrix, listing
from .new_samples import NewSamples, read_named_features
from .reading import looks_unlogged
from .registry import method_class
from .stored import Stored

# In standard deviations, of the median feature.
_FAR, _CENTRED, _OFF_CENTRE = 3.0, 0.02, 0.3


_UNLOGGED_SPREAD = 5.0  # for results that do not record their scale: no logarithm varies so
_MOST_WEIGHT_LOST = 0.5


class Prediction(NamedTuple):
    labels: Ints
    """Positions in the stored clusters; −1 for a sample with almost no values."""
    probabilities: Floats | None
    notes: list[str]


def predict_clusters(
    stored: Stored, adata: AnnData, layer: str | None, n_threads: int
) -> Prediction:
    stored.require_clusters()
    features, classifier = method_class(stored.method).restore(stored)
    if not features.any():
        n_samples = layer_matrix(adata, layer).shape[0]
        probabilities = np.tile(stored.info["proportions"], (n_samples, 1))
        return Prediction(probabilities.argmax(axis=1), probabilities, [])
    present, notes = _present_features(stored, features, adata)
    if not present[features].all():
        classifier = classifier.only(np.flatnonzero(present[features]))
    center, scale = stored.center[present], stored.scale[present]
    new = read_named_features(
        adata, layer, stored.adata, present, center, scale, n_threads, takes_gaps=True
    )
    matrix = new.matrix
    if "covariates" in stored.info:
        design, used = (
            read_new_design(stored, adata),
            np.flatnonzero(present)[np.argsort(new.positions)],
        )
        # A SNP that is counted the other way has a negative scale.
        effects = stored.slot("varm", "effects")[used].T * np.sign(matrix.scale)
        matrix = replace(matrix, covariates=design.terms, effects=effects)
        matrix = without_new_batches(
            matrix, new.positions, design.batches, classifier, stored.weight[present]
        )
        notes += design.notes
    labels, probabilities = classifier.classify(Reordered(matrix, new.positions))
    if (
        new.n_values is not None
        and (empty := ~has_enough_values(new.n_values, present.sum(), 1)).any()
    ):
        labels[empty] = -1
        if probabilities is not None:
            probabilities[empty] = np.nan
        notes.append(
            f"{empty.sum()} sample(s) have almost none of the values that the model needs, and get "
            f"no cluster: {listing(adata.obs_names[empty], 5)}."
        )
    return Prediction(labels, probabilities, notes + _scale_notes(stored, present, new))


def _present_features(stored: Stored, features: Bools, adata: AnnData) -> tuple[Bools, list[str]]:
    """Those of the model's features that the new samples have, unless too much weight is lost."""
    present = features & stored.adata.var_names.isin(adata.var_names)
    if not len(absent := np.flatnonzero(features & ~present)):
        return present, []
    weight = stored.weight if stored.weight.any() else features.astype(float)
    lost = weight[absent].sum() / weight.sum()
    names = listing(stored.adata.var_names[absent[np.argsort(-weight[absent], kind="stable")]], 5)
    facts = (
        f"{len(absent)} of the {features.sum()} features that the model uses are missing from the "
        f"new samples, with {100 * lost:.3g}% of its weight: {names}."
    )
    if lost > _MOST_WEIGHT_LOST:
        raise ValueError(
            f"{facts} That is too much. Use the same feature names in both objects, or refit on "
            "the features that they share."
        )
    return present, [f"{facts} The clusters are assigned from the others."]


def _scale_notes(stored: Stored, features: Bools, samples: NewSamples) -> list[str]:
    """A warning if the new samples were plainly not preprocessed as the fitted ones were."""
    matrix, positions, new, _ = samples
    used = np.flatnonzero(features)[np.argsort(positions)]
    offsets = stored.means[used] - stored.center[used, None]
    shares = stored.info["cluster_sizes"] / np.sum(stored.info["cluster_sizes"])
    spread = np.sqrt((stored.within_variances[used] + offsets**2) @ shares)
    distance = np.sqrt((new.mean - matrix.center) ** 2 + new.variance) / spread
    fitted_unlogged = stored.info["input"].get("unlogged", np.median(spread) > _UNLOGGED_SPREAD)
    new_level, fitted_level = np.median(np.abs([new.mean, matrix.center]) / spread, axis=1)
    if looks_unlogged(new) and not fitted_unlogged:
        sign = "look like raw counts or unlogged intensities"
    elif np.median(distance) > _FAR:
        sign = f"typically lie {np.median(distance):.2g} standard deviations from the fitted ones"
    elif new_level < _CENTRED and fitted_level > _OFF_CENTRE:
        sign = "are centred, and the fitted ones were not"
    else:
        return []
    return [f"The new values {sign}. Preprocess both objects alike, or the clusters mean nothing."]
