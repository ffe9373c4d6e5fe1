"""A fit as the slots of an AnnData object."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._matrix import Ints, Matrix, group_moments, measure
from .lookup import class_colors
from .methods.base import Result, Run
from .reading import names_checksum
from .slots import FORMAT_VERSION, Slots


def result_slots(method: str, run: Run, result: Result, params: Mapping[str, Any]) -> Slots:
    adata, key, data, matrix = run.adata, run.key, run.input, run.input.matrix
    scaling = np.c_[_padded(matrix, matrix.center), _padded(matrix, matrix.scale), data.mask]
    slots: Slots = {
        ("var", f"{key}_weight"): _padded(matrix, result.weight),
        ("var", f"{key}_selected"): _padded(matrix, result.weight > 0),
        ("varm", f"{key}_scaling"): scaling,
    }
    for attribute in ("obs", "obsm", "obsp"):
        slots |= {(attribute, f"{key}_{name}"): v for name, v in getattr(result, attribute).items()}
    slots |= {("varm", f"{key}_{name}"): _padded(matrix, v) for name, v in result.varm.items()}
    slots |= {
        ("varp", f"{key}_{name}"): _padded_pairs(matrix, v) for name, v in result.varp.items()
    }
    clusters: list[str] = []
    if result.labels is not None:
        n_clusters = result.labels.max() + 1 if result.means is None else len(result.means)
        clusters = cluster_names(n_clusters, result.class_names)
        fitted = None if result.means is None else (result.means, result.variances)
        slots |= partition_slots(key, matrix, result.labels, clusters, fitted)
        if len(result.class_names) == len(clusters) and (
            colors := class_colors(adata, params["labels"], clusters)
        ):
            slots["uns", f"{key}_colors"] = storable(colors)
    slots["uns", key] = storable(
        {
            "method": method,
            "format_version": FORMAT_VERSION,
            "params": params,
            **result.chosen,
            **partition_entries(result.labels, clusters),
            "selection": pd.DataFrame(result.selection),
            "converged": bool(result.converged),
            "warnings": [*data.notes, *result.notes],
            "input": {
                "n_samples": matrix.shape[0],
                "n_seen": matrix.shape[1],
                "n_selected": np.count_nonzero(result.weight),
                "samples": names_checksum(adata.obs_names),
                "values": data.checksum,
                "unlogged": data.unlogged,
            },
            **result.uns,
        }
    )
    return slots


def _padded(matrix: Matrix, values: Any) -> Any:
    padded = np.zeros((matrix.source.shape[1], *values.shape[1:]), values.dtype)
    padded[matrix.columns] = values
    return padded


def _padded_pairs(matrix: Matrix, values: Any) -> scipy.sparse.csr_matrix:
    pairs, columns = scipy.sparse.coo_array(values), matrix.columns
    entries = (pairs.data, (columns[pairs.row], columns[pairs.col]))
    return scipy.sparse.csr_matrix(entries, shape=(matrix.source.shape[1],) * 2)


def cluster_names(n_clusters: int, class_names: Sequence[str] = ()) -> list[str]:
    """The known classes, then the lowest numbers that are not among them."""
    numbers = [name for name in map(str, range(n_clusters)) if name not in class_names]
    return [*class_names, *numbers][:n_clusters]


def partition_entries(labels: Ints | None, clusters: list[str]) -> dict[str, Any]:
    sizes = np.zeros(0, int) if labels is None else np.bincount(labels, minlength=len(clusters))
    return {"clusters": clusters, "cluster_sizes": sizes, "n_clusters": len(clusters) or None}


def partition_slots(
    key: str, matrix: Matrix, labels: Ints, clusters: list[str], fitted: Any = None
) -> Slots:
    """Labels, and every feature's means and variances in the units of the input.

    With `fitted` means and variances, a feature that the model did not see is alike everywhere.
    """
    source, n_features = matrix.source, matrix.source.shape[1]
    center, variances = np.zeros(n_features), np.zeros((len(clusters), n_features))
    center[matrix.columns] = matrix.center
    unseen = np.setdiff1d(np.arange(n_features), matrix.columns)
    if len(unseen):
        moments = measure(source, unseen)
        center[unseen], variances[:, unseen] = moments.mean, moments.variance
    if fitted is None:
        everything = Matrix(source, np.arange(n_features), center, np.ones(n_features))
        with np.errstate(invalid="ignore"):  # features outside the mask may hold NaN
            offsets, variances = group_moments(everything, labels, len(clusters))
    else:
        offsets = np.zeros_like(variances)
        offsets[:, matrix.columns] = fitted[0] * matrix.scale
        variances[:, matrix.columns] = fitted[1] * matrix.scale**2
    return {
        ("obs", key): pd.Categorical.from_codes(labels, clusters),
        ("obsm", f"{key}_codes"): labels.astype(np.int32)[:, None],
        ("varm", f"{key}_means"): np.ascontiguousarray((center + offsets).T),
        ("varm", f"{key}_variances"): np.ascontiguousarray(variances.T),
    }


def storable(value: Any) -> Any:
    """In the types that come back from h5ad and zarr, so that saving changes nothing."""
    if isinstance(value, Mapping):
        return {name: storable(entry) for name, entry in value.items()}
    if isinstance(value, pd.DataFrame):
        return value.set_axis([str(row) for row in range(len(value))])
    if isinstance(value, list | tuple | range):
        if all(isinstance(entry, str) for entry in value):
            return np.array(value, object) if value else np.zeros(0)
        return np.array(value)
    return value.item() if isinstance(value, np.generic) else value
