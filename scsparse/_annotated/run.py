"""One call of a clustering tool: take the input, and afterwards store the result."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData

from .._matrix import Bools, Floats, Ints, Matrix, group_moments, measure
from .._runtime.seeds import RandomState, as_seed
from .._runtime.threads import single_threaded_blas
from .._runtime.workers import Workers
from .lookup import MaskVar, class_colors, feature_mask, layer_matrix, obs_classes
from .reading import Input, names_checksum, read_input
from .slots import FORMAT_VERSION, Slots, check_copy, check_key, owned_slots, write_slots

QUIET = ContextVar("quiet", default=False)
"""Set while refitting. Python's own warning filters are not safe to change in threads."""


@dataclass(frozen=True)
class Result:
    """A fit in the columns and the units of `Run.matrix`, with clusters in their final order."""

    params: Mapping[str, Any]
    """The tool's own arguments, by name: passing them back repeats the run."""
    chosen: Mapping[str, Any]
    """The value that each tunable ended with, under the argument's name."""
    selection: Mapping[str, Any]
    """Columns of the table of candidates; `chosen` is True in one row."""
    converged: bool
    weight: Floats
    selected: Bools
    labels: Ints | None
    class_names: Sequence[str] = ()
    """Of the first clusters, if they are known classes."""
    means: Floats | None = None
    """Clusters × columns. None stores each cluster's plain average and variance."""
    variances: Floats | None = None
    notes: Sequence[str] = ()
    """Warnings: shown once, and stored."""
    uns: Mapping[str, Any] = field(default_factory=dict)
    # By suffix. Features that the model did not see are filled with zeros.
    obs: Mapping[str, Any] = field(default_factory=dict)
    obsm: Mapping[str, Any] = field(default_factory=dict)
    obsp: Mapping[str, Any] = field(default_factory=dict)
    varm: Mapping[str, Any] = field(default_factory=dict)
    varp: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    adata: AnnData
    method: str
    key: str
    input: Input
    seed: int
    workers: Workers
    shared_params: Mapping[str, Any]
    copy: bool

    @property
    def matrix(self) -> Matrix:
        return self.input.matrix

    def start_labels(self, init: str) -> Ints | None:
        """The partition in the `.obs` column that `init` names; None for a start by rule."""
        if isinstance(init, str) and init in ("auto", "published"):
            return None
        try:
            labels, _ = obs_classes(self.adata, init)
        except KeyError as error:
            message = f"`init` must be 'auto', 'published' or a column's name. {error.args[0]}"
            raise KeyError(message) from None
        if n_missing := int((labels < 0).sum()):
            raise ValueError(
                f"`init` needs a label for every sample, and `.obs[{init!r}]` lacks {n_missing}. "
                "Fill them in, or use `init='auto'`."
            )
        return labels

    def store(self, result: Result) -> AnnData | None:
        notes = [*self.input.notes, *result.notes]
        slots = self._slots(result, notes)
        warn(notes)  # first, in case warnings are set to raise
        return write_slots(
            self.adata, slots, remove=owned_slots(self.adata, self.key), copy=self.copy
        )

    def _slots(self, result: Result, notes: list[str]) -> Slots:
        key, matrix = self.key, self.matrix
        scaling = np.c_[self._padded(matrix.center), self._padded(matrix.scale), self.input.mask]
        slots: Slots = {
            ("var", f"{key}_weight"): self._padded(result.weight),
            ("var", f"{key}_selected"): self._padded(result.selected),
            ("varm", f"{key}_scaling"): scaling,
        }
        slots |= {("obs", f"{key}_{name}"): value for name, value in result.obs.items()}
        slots |= {("obsm", f"{key}_{name}"): value for name, value in result.obsm.items()}
        slots |= {("obsp", f"{key}_{name}"): value for name, value in result.obsp.items()}
        slots |= {("varm", f"{key}_{name}"): self._padded(v) for name, v in result.varm.items()}
        slots |= {
            ("varp", f"{key}_{name}"): self._padded_pairs(v) for name, v in result.varp.items()
        }
        clusters: list[str] = []
        if result.labels is not None:
            n_clusters = result.labels.max() + 1 if result.means is None else len(result.means)
            clusters = cluster_names(n_clusters, result.class_names)
            fitted = None if result.means is None else (result.means, result.variances)
            slots |= partition_slots(key, matrix, result.labels, clusters, fitted)
            if len(result.class_names) == len(clusters) and (
                colors := class_colors(self.adata, result.params["labels"], clusters)
            ):
                slots["uns", f"{key}_colors"] = storable(colors)
        slots["uns", key] = storable(
            {
                "method": self.method,
                "format_version": FORMAT_VERSION,
                "params": {**result.params, **self.shared_params},
                **result.chosen,
                **partition_entries(result.labels, clusters),
                "selection": pd.DataFrame(result.selection),
                "converged": bool(result.converged),
                "warnings": notes,
                "input": {
                    "n_samples": matrix.shape[0],
                    "n_seen": matrix.shape[1],
                    "n_selected": int(result.selected.sum()),
                    "samples": names_checksum(self.adata.obs_names),
                    "values": self.input.checksum,
                },
                **result.uns,
            }
        )
        return slots

    def _padded(self, values: Any) -> Any:
        padded = np.zeros((self.adata.n_vars, *values.shape[1:]), values.dtype)
        padded[self.matrix.columns] = values
        return padded

    def _padded_pairs(self, values: Any) -> scipy.sparse.csr_matrix:
        pairs, columns = scipy.sparse.coo_array(values), self.matrix.columns
        entries = (pairs.data, (columns[pairs.row], columns[pairs.col]))
        return scipy.sparse.csr_matrix(entries, shape=(self.adata.n_vars,) * 2)


@contextmanager
def start_run(
    adata: AnnData,
    method: str,
    *,
    layer: str | None,
    mask_var: MaskVar,
    key_added: str,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool,
    copy: bool,
    scale: bool = False,
) -> Iterator[Run]:
    """Check the arguments that all tools share, and read the matrix once."""
    layer_matrix(adata, layer)
    check_key(adata, key_added)
    check_copy(adata, copy)
    seed, workers = as_seed(random_state), Workers.from_arguments(n_jobs, progress)
    mask, mask_name = feature_mask(adata, mask_var)
    shared = {"layer": layer, "mask_var": mask_name, "random_state": seed}
    with single_threaded_blas():
        data = read_input(adata, layer, mask, scale, workers.n_threads)
        yield Run(adata, method, key_added, data, seed, workers, shared, copy)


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


def warn(notes: Iterable[str]) -> None:
    """Warn at the line of the user's code that led here."""
    if QUIET.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("scsparse."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)
