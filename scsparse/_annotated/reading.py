"""From an AnnData object to a checked matrix."""

import hashlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._matrix import Bools, Floats, Ints, Matrix, Moments, measure, open_source, some_rows
from .._matrix.chunks import Source
from .lookup import column, layer_matrix, listing

_SAFE_SPREAD = (1e-60, 1e60)
_ALLELES, _UNNAMED = ("counted_allele", "other_allele"), ("", "0", ".", "N", "nan")
_UNLOGGED = (
    "The values look like raw counts or unlogged intensities (maximum {:g}), so a few large "
    "features will dominate. Take logarithms first: `sc.pp.normalize_total` and `sc.pp.log1p` for "
    "counts, `scs.pp.truncate` and `scs.pp.log` for microarrays."
)


@dataclass(frozen=True)
class Input:
    matrix: Matrix
    """The features in the mask that vary, centred and perhaps scaled: all that a model sees."""
    training: Matrix
    """The rows that shape the fit, by which `matrix` is centred and scaled."""
    fitted: Ints
    """Their positions in `matrix`."""
    sample_names: pd.Index
    variances: Floats
    """Of the columns of `training`, divided by n; all positive."""
    mask: Bools
    checksum: str
    unlogged: bool
    notes: tuple[str, ...]


class NewSamples(NamedTuple):
    matrix: Matrix
    """On the scale of a reference, with the columns in their own order."""
    positions: Ints
    """The column that holds each of the reference's features."""
    moments: Moments
    """Of the columns, in the units of the input."""


def read_input(
    adata: AnnData,
    layer: str | None,
    mask: Bools,
    scale: bool,
    held_out: Bools | None,
    n_threads: int,
) -> Input:
    source = open_source(layer_matrix(adata, layer), n_threads)
    if adata.n_obs < 2:
        raise ValueError("There is one sample, and clustering needs several. Rows are samples.")
    columns = np.flatnonzero(mask)
    moments = finite_moments(adata, source, columns)
    checksum, unlogged = f"{moments.checksum:016x}", looks_unlogged(moments)
    notes = (_UNLOGGED.format(moments.maximum),) if unlogged else ()
    kept = np.ones(adata.n_obs, bool) if held_out is None else ~held_out
    if not kept.all():
        moments = measure(some_rows(source, kept), columns)
    varies, n = moments.variance > 0, moments.n_rows
    if not varies.any():
        raise ValueError(
            "Every feature is constant, so there is only 1 distinct sample and nothing to cluster. "
            "Check `layer` and `mask_var`."
        )
    variances = moments.variance[varies]
    if not _SAFE_SPREAD[0] < np.sqrt(variances.max()) < _SAFE_SPREAD[1]:
        raise ValueError(
            "The values are too large or too small to compute with: change their unit."
        )
    # The sample standard deviation, as in the papers and in R.
    scales = np.sqrt(variances * n / (n - 1)) if scale else np.ones(varies.sum())
    matrix = Matrix(source, columns[varies], moments.mean[varies], scales)
    training = replace(matrix, source=some_rows(source, kept))
    fitted, names = np.flatnonzero(kept), adata.obs_names
    return Input(
        matrix, training, fitted, names, variances / scales**2, mask, checksum, unlogged, notes
    )


def finite_moments(adata: AnnData, source: Source, columns: Ints) -> Moments:
    moments = measure(source, columns)
    if moments.first_not_finite is not None:
        row, position = moments.first_not_finite
        affected = adata.var_names[columns[~np.isfinite(moments.variance)]]
        raise ValueError(
            f"The matrix has {moments.n_not_finite} NaN or infinite value(s), the first at sample "
            f"{adata.obs_names[row]!r}, feature {adata.var_names[columns[position]]!r} "
            f"(features affected: {listing(affected, 5)}). Fill missing values with "
            "`scs.pp.impute_knn`, after setting any infinity to NaN, or leave those features out."
        )
    return moments


def read_named_features(
    adata: AnnData,
    layer: str | None,
    reference: AnnData,
    features: Ints | Bools,
    center: Floats,
    scale: Floats,
    n_threads: int,
) -> NewSamples:
    """The reference's `features`, of which there is at least one, matched by name."""
    names = reference.var_names[features]
    source = open_source(layer_matrix(adata, layer), n_threads)
    present = adata.var_names[adata.var_names.isin(names)]
    repeated = present[present.duplicated()].union(names[names.duplicated()]).unique()
    if len(repeated):
        raise ValueError(
            f"Features are matched by name, and these are duplicated: {listing(repeated, 5)}. "
            "Call `.var_names_make_unique()` on both objects."
        )
    if len(missing := names[~names.isin(present)]):
        raise ValueError(
            f"{len(missing)} of the {len(names)} features that the model needs are missing from "
            f"the new samples: {listing(missing, 5)}. Use the same feature names in both objects, "
            "or refit on the features that they share."
        )
    columns = np.flatnonzero(adata.var_names.isin(names))
    moments = finite_moments(adata, source, columns)
    order = names.get_indexer(present)
    center, scale = center[order], scale[order]
    flipped = _counts_other_allele(
        adata, columns, reference, np.arange(reference.n_vars)[features][order]
    )
    # (2 − x − c) / s, without touching x.
    center, scale = np.where(flipped, 2 - center, center), np.where(flipped, -scale, scale)
    return NewSamples(Matrix(source, columns, center, scale), np.argsort(order), moments)


def _counts_other_allele(
    adata: AnnData, columns: Ints, reference: AnnData, features: Ints
) -> Bools:
    """Where both objects name their alleles: which SNPs the new samples count the other way."""
    if not all(name in each.var.columns for each in (adata, reference) for name in _ALLELES):
        return np.zeros(len(columns), bool)
    (counted, other), (fitted, fitted_other) = (
        [column(each, "var", name).to_numpy(str)[rows] for name in _ALLELES]
        for each, rows in ((adata, columns), (reference, features))
    )
    # A SNP that does not vary in a file may have only one of its alleles named there.
    unnamed = np.isin(counted, _UNNAMED), np.isin(other, _UNNAMED)
    same = (counted == fitted) | (unnamed[0] & (other == fitted_other))
    flipped = ~same & ((counted == fitted_other) | unnamed[0]) & ((other == fitted) | unnamed[1])
    if (foreign := ~(same | flipped)).any():
        raise ValueError(
            f"{foreign.sum()} SNP(s) have other alleles than in the fitted data, such as "
            f"{listing(adata.var_names[columns[foreign]], 5)}. Put both files on the same strand, "
            "or refit without these SNPs."
        )
    return flipped & ~(unnamed[0] & unnamed[1])


def names_checksum(names: pd.Index) -> str:
    return hashlib.sha256("\0".join(map(str, names.tolist())).encode()).hexdigest()[:16]


def looks_unlogged(moments: Moments) -> bool:
    """Counts and intensities have a long right tail, and spread more where they are larger."""
    mean, spread = moments.mean, np.sqrt(moments.variance)
    centre = mean.mean()
    lopsided = moments.maximum - centre > 1.5 * (centre - moments.minimum)
    counts = moments.all_integer and 0 <= moments.minimum <= 3 and moments.maximum > 10
    large = moments.maximum > 100 and len(mean) >= 10 and min(mean.std(), spread.std()) > 0
    intensities = large and centre > 0.2 * spread.mean() and np.corrcoef(mean, spread)[0, 1] > 0.5
    # A variance screen hides both signs, but leaves levels that differ severalfold.
    screened = large and spread.mean() < centre < 2 * mean.std()
    return bool(screened or (lopsided and (counts or intensities)))
