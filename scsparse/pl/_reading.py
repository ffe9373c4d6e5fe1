"""What plots read from an object: features, their values, and groups of samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData

from .._annotated.lookup import column, layer_matrix, listing, obs_classes, require_anndata
from .._annotated.slots import is_result
from .._annotated.stored import MIXTURE_METHODS, WEIGHT_METHODS, Stored, find_result
from .._matrix import Bools, Floats, Ints, Matrix, open_source
from .._runtime.arguments import check_integer, check_real
from .._runtime.seeds import RandomState, as_seed
from .._search.subsample import sample_rows
from ._colors import category_colors

_USUAL_FDR = 0.1


class Groups(NamedTuple):
    """The classes that occur in an `.obs` column."""

    codes: Ints
    """−1 where missing."""
    names: list[str]
    colors: list[str]


class Marks(NamedTuple):
    """The features at or below a false discovery rate."""

    found: Bools
    max_fdr: float


def read_groups(adata: AnnData, name: str, are_clusters: bool = False) -> Groups:
    """Call this after the checks: it may store colours."""
    codes, names = obs_classes(adata, name)
    occur = pd.Categorical(column(adata, "obs", name)).value_counts(dropna=True).to_numpy() > 0
    colors = [
        color
        for color, used in zip(category_colors(adata, name, are_clusters), occur, strict=True)
        if used
    ]
    return Groups(codes, names, colors)


def cluster_column(adata: AnnData, key: str | None) -> str:
    """The `.obs` column of a stored result, or of a prediction, which has nothing in `.uns`."""
    require_anndata(adata)
    if key is None:
        tools = (*WEIGHT_METHODS, *MIXTURE_METHODS)
        found = [n for n in adata.obs.columns if n in tools or is_result(adata.uns.get(n))]
        if len(found) > 1:
            raise ValueError(f"There are several results: pass one of {listing(found)} as `key`.")
        if not found and not any(map(is_result, adata.uns.values())):
            raise KeyError(
                "There is no result. Run one, such as `scs.tl.sparse_kmeans`, or pass a column of "
                f"`.obs` as `key`. Columns: {listing(adata.obs.columns)}."
            )
        key = found[0] if found else find_result(adata, None).key
    if isinstance(key, str) and is_result(adata.uns.get(key)):
        find_result(adata, key).require_clusters()
    column(adata, "obs", key)
    return key


def feature_names(adata: AnnData, gene_symbols: str | None) -> np.ndarray:
    names = np.array([str(name) for name in adata.var_names.tolist()], object)
    if gene_symbols is not None:
        symbols = column(adata, "var", gene_symbols).astype(object)
        given = (symbols.notna() & (symbols != "")).to_numpy(bool)
        names[given] = [str(symbol) for symbol in symbols[given]]
    return names


def find_features(adata: AnnData, features: str | Sequence[str], gene_symbols: str | None) -> Ints:
    """Positions in `.var`, by symbol or else by `.var_names`."""
    if not np.iterable(features):
        raise TypeError(f"`features` must be names of features; got {features!r}.")
    symbols, names = feature_names(adata, gene_symbols), feature_names(adata, None)
    positions = []
    for name in [features] if isinstance(features, str) else map(str, features):
        matches = np.flatnonzero(symbols == name if name in symbols else names == name)
        if not len(matches):
            raise KeyError(
                f"There is no feature {name!r}. Features: {listing(symbols, 5)}. "
                "To use the names in a column of `.var`, pass it as `gene_symbols`."
            )
        if len(matches) > 1:
            raise ValueError(
                f"{len(matches)} features are called {name!r}. Name one by its entry in "
                "`.var_names`, after `.var_names_make_unique()` if need be."
            )
        positions.append(matches[0])
    return np.array(positions, np.intp)


def top_features(scores: Floats, n_top: int | None, fewest: int = 0) -> Ints:
    """Positions of the highest positive scores, highest first."""
    limit = None if n_top is None else check_integer("n_top", n_top, fewest)
    return np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)][:limit]


def fdr_marks(stored: Stored, max_fdr: float | None) -> Marks | None:
    if max_fdr is None and not stored.has("var", "fdr"):
        return None
    level = _USUAL_FDR if max_fdr is None else check_real("max_fdr", max_fdr, 0)
    return Marks(stored.slot("var", "fdr", "Run `scs.tl.significance` first.") <= level, level)


def shown_rows(stored: Stored, max_samples: int, random_state: RandomState) -> Ints:
    """A bounded random sample, in which each cluster has at least 1% or all its members."""
    size, seed = check_integer("max_samples", max_samples, 1), as_seed(random_state)
    return sample_rows(stored.adata.n_obs, size, seed, stored.labels, max(size // 100, 1))


def input_matrix(stored: Stored, features: Ints) -> Matrix:
    """These features, in increasing order, of the fitted layer. Nothing is read yet."""
    source = open_source(layer_matrix(stored.adata, stored.params["layer"]), 1)
    return Matrix(source, features, np.zeros(len(features)), np.ones(len(features)))


def read_values(stored: Stored, rows: Ints, features: Ints) -> Floats:
    """Rows × features in the order given, and in the units of the input."""
    distinct, columns = np.unique(features, return_inverse=True)
    in_order = np.sort(rows)
    values = input_matrix(stored, distinct).take_rows(in_order).to_array()
    values = values.toarray() if scipy.sparse.issparse(values) else values
    return np.asarray(values, np.float64)[np.ix_(np.searchsorted(in_order, rows), columns)]
