"""Applying a stored model, of any method, to other samples."""

from typing import NamedTuple

import numpy as np
from anndata import AnnData

from .._matrix import Bools, Floats, Ints
from .._matrix.views import Reordered
from .lookup import layer_matrix
from .reading import NewSamples, looks_unlogged, read_named_features
from .registry import method_class
from .stored import Stored

# In standard deviations, of the median feature.
_FAR, _CENTRED, _OFF_CENTRE = 3.0, 0.02, 0.3


class Prediction(NamedTuple):
    labels: Ints
    """Positions in the stored clusters."""
    probabilities: Floats | None
    notes: list[str]


def predict_clusters(
    stored: Stored, adata: AnnData, layer: str | None, n_threads: int
) -> Prediction:
    stored.require_clusters()
    features, classify = method_class(stored.method).restore(stored)
    if not features.any():
        n_samples = layer_matrix(adata, layer).shape[0]
        probabilities = np.tile(stored.info["proportions"], (n_samples, 1))
        return Prediction(probabilities.argmax(axis=1), probabilities, [])
    new = _read(stored, features, adata, layer, n_threads)
    labels, probabilities = classify(Reordered(new.matrix, new.positions))
    return Prediction(labels, probabilities, _scale_notes(stored, features, new))


def _read(
    stored: Stored, features: Bools, adata: AnnData, layer: str | None, n_threads: int
) -> NewSamples:
    center, scale = stored.center[features], stored.scale[features]
    return read_named_features(adata, layer, stored.adata, features, center, scale, n_threads)


def _scale_notes(stored: Stored, features: Bools, samples: NewSamples) -> list[str]:
    """A warning if the new samples were plainly not preprocessed as the fitted ones were."""
    matrix, positions, new = samples
    used = np.flatnonzero(features)[np.argsort(positions)]
    offsets = stored.means[used] - stored.center[used, None]
    shares = stored.info["cluster_sizes"] / np.sum(stored.info["cluster_sizes"])
    spread = np.sqrt((stored.within_variances[used] + offsets**2) @ shares)
    distance = np.sqrt((new.mean - matrix.center) ** 2 + new.variance) / spread
    fitted_unlogged = any("unlogged" in str(note) for note in stored.info["warnings"])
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
