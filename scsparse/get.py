"""Stored results as labelled tables. Nothing here fits a model or changes the object."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData

from ._annotated.lookup import obs_classes
from ._annotated.stored import MIXTURE_METHODS, Stored, find_result
from ._annotated.summary import Summary, summarise
from ._runtime.arguments import check_integer, check_real
from ._search.partitions import adjusted_rand

__all__ = [
    "Summary",
    "alternatives",
    "features",
    "fusion",
    "means",
    "network",
    "selection",
    "summary",
]


def features(
    adata: AnnData,
    key: str | None = None,
    *,
    pair: Sequence[str | int] | None = None,
    max_fdr: float | None = None,
    n_top: int | None = None,
) -> pd.DataFrame:
    """The selected features, most important first.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        The stored result. May be left out if there is only one.
    pair
        Two clusters. Only the features that tell them apart are listed, ranked by the absolute
        standardized difference.
    max_fdr
        Keep the features at or below this false discovery rate, from
        :func:`scsparse.tl.significance`.
    n_top
        Keep at most this many.

    Returns
    -------
    A table indexed by feature, with `weight`; `highest_in`, the cluster of highest mean; and `fdr`
    and `stability` once they are computed. With `pair`, also `difference` (the first cluster's mean
    less the second's) and `standardized_difference` (divided by the within-cluster standard
    deviation).

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_kmeans(adata, 4)
    >>> scs.get.features(adata, n_top=5).shape
    (5, 2)
    """
    stored = find_result(adata, key)
    table = pd.DataFrame({"weight": stored.weight}, index=adata.var_names)
    keep, rank = stored.selected, stored.weight
    if stored.has_clusters:
        table["highest_in"] = pd.Categorical.from_codes(
            stored.means.argmax(axis=1), stored.clusters
        )
    if pair is not None:
        if (
            isinstance(pair, str)
            or not np.iterable(pair)
            or len(set(map(str, pair))) != 2
            or len(pair) != 2
        ):
            raise ValueError(
                f"`pair` must name two different clusters, such as ('0', '1'); got {pair!r}."
            )
        first, second = map(stored.cluster_position, pair)
        difference = stored.means[:, first] - stored.means[:, second]
        spread = np.sqrt(stored.within_variances[:, [first, second]].mean(axis=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            table["difference"], table["standardized_difference"] = difference, difference / spread
        keep, rank = keep & (difference != 0), table["standardized_difference"].abs().to_numpy()
    for name in ("fdr", "stability"):
        if stored.has("var", name):
            table[name] = stored.slot("var", name)
    if max_fdr is not None:
        fdr = stored.slot("var", "fdr", "Run `scs.tl.significance` first.")
        keep = keep & (fdr <= check_real("max_fdr", max_fdr, 0))
    order = np.flatnonzero(keep)[np.argsort(-rank[keep], kind="stable")]
    return table.iloc[order[: _limit(n_top)]]


def means(adata: AnnData, key: str | None = None) -> pd.DataFrame:
    """Each cluster's mean of each feature, in the units of the input.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        The stored result. May be left out if there is only one.

    Returns
    -------
    Features × clusters. A mixture's means are its estimates, and NaN for features outside its mask.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_kmeans(adata, 4)
    >>> scs.get.means(adata).shape
    (2308, 4)
    """
    stored = find_result(adata, key)
    estimated = stored.mask | (stored.method not in MIXTURE_METHODS)
    return pd.DataFrame(
        np.where(estimated[:, None], stored.means, np.nan), adata.var_names, stored.clusters
    )


def fusion(adata: AnnData, key: str | None = None) -> pd.DataFrame:
    """Which features separate which pairs of clusters.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        A result of :func:`scsparse.tl.penalized_gmm`. May be left out if there is only one.

    Returns
    -------
    Features × pairs, True where the two means differ; False throughout for a feature outside the
    mask. Columns are pairs of names, as in `table["0", "3"]`.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.simulate_fusion()
    >>> scs.tl.penalized_gmm(adata, 4)
    >>> scs.get.fusion(adata).shape
    (220, 6)
    """
    stored = find_result(adata, key, ["penalized_gmm"])
    ranks, names = stored.slot("varm", "fusion"), np.array(stored.clusters, object)
    first, second = np.array(list(combinations(range(len(names)), 2)), np.intp).reshape(-1, 2).T
    pairs = pd.MultiIndex.from_arrays([names[first], names[second]], names=["first", "second"])
    return pd.DataFrame(ranks[:, first] != ranks[:, second], adata.var_names, pairs)


def network(
    adata: AnnData,
    key: str | None = None,
    *,
    cluster: str | int | None = None,
    n_top: int | None = None,
) -> pd.DataFrame:
    """The edges of the fitted feature networks, strongest first.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        A result of :func:`scsparse.tl.graphical_gmm`. May be left out if there is only one.
    cluster
        Keep this cluster's network. A shared network is every cluster's.
    n_top
        Keep at most this many edges of each network.

    Returns
    -------
    One row per edge, with the features `source` and `target`, and their `partial_correlation`,
    −W_jl / √(W_jj·W_ll). If each cluster has its own network, also `cluster`.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.simulate_graphical()
    >>> scs.tl.graphical_gmm(adata, 2, covariance="shared", lambda_mean=2, lambda_precision=10)
    >>> scs.get.network(adata, n_top=3).columns.tolist()
    ['source', 'target', 'partial_correlation']
    """
    stored = find_result(adata, key, ["graphical_gmm"])
    positions = (
        range(len(stored.clusters)) if cluster is None else [stored.cluster_position(cluster)]
    )
    if stored.has("varp", "precision"):
        return _edges(stored, "precision", n_top)
    tables = [
        _edges(stored, f"precision_{k}", n_top).assign(cluster=stored.clusters[k])
        for k in positions
    ]
    return pd.concat(tables, ignore_index=True)


def selection(adata: AnnData, key: str | None = None) -> pd.DataFrame:
    """The candidates that the search compared.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        The stored result. May be left out if there is only one.

    Returns
    -------
    One row per candidate, with its tunables, `n_features` and the criterion; `chosen` is True in
    one row. :doc:`/results` lists the columns.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_kmeans(adata, 4, l1_bound=[5, 15, 25])
    >>> scs.get.selection(adata)["chosen"].tolist()
    [False, True, False]
    """
    return find_result(adata, key).info["selection"].reset_index(drop=True)


def alternatives(
    adata: AnnData, key: str | None = None, *, obs_keys: str | Sequence[str] = (), n_top: int = 5
) -> pd.DataFrame:
    """The chosen partition and the distinct runners-up that the varied starts found.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        A result of :func:`scsparse.tl.sparse_kmeans`. May be left out if there is only one.
    obs_keys
        Columns of `.obs` to compare each partition with.
    n_top
        The number of features to name.

    Returns
    -------
    One row per partition, best first, indexed by its column in `.obs`: pass that name as `init` to
    adopt it. `objective` is relative to the first row's, and may exceed 1, as the ranking weighs
    more than the objective. `sizes` and `top_features` describe the partition. Each of `obs_keys`
    adds `ari_<name>`, the adjusted Rand index over the samples that have a label.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_kmeans(adata, 4)
    >>> table = scs.get.alternatives(adata, obs_keys="subtype")
    >>> scs.tl.sparse_kmeans(adata, init=table.index[1], key_added="second")
    """
    stored = find_result(adata, key, ["sparse_kmeans"])
    objectives = [1.0, *stored.info.get("alternative_objectives", [])]
    names = [
        stored.key,
        *(f"{stored.key}_alternative_{rank}" for rank in range(1, len(objectives))),
    ]
    weights = [stored.weight, *(stored.slot("varm", "alternatives").T if names[1:] else [])]
    compared = {
        name: obs_classes(adata, name)[0]
        for name in ([obs_keys] if isinstance(obs_keys, str) else obs_keys)
    }
    rows = []
    for name, objective, weight in zip(names, objectives, weights, strict=True):
        labels, _ = obs_classes(adata, name)
        top = np.argsort(-weight, kind="stable")[
            : min(check_integer("n_top", n_top, 1), np.count_nonzero(weight))
        ]
        row = {
            "objective": objective,
            "sizes": np.bincount(labels).tolist(),
            "top_features": adata.var_names[top].tolist(),
        }
        for other, classes in compared.items():
            known = classes >= 0
            row[f"ari_{other}"] = (
                adjusted_rand(labels[known], classes[known]) if known.any() else np.nan
            )
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(names, name="partition"))


def summary(adata: AnnData, key: str | None = None) -> Summary:
    """What was fitted, what was chosen, and any warnings.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        The stored result. May be left out if there is only one.

    Returns
    -------
    An object that prints as text, and shows as a table in a notebook.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_kmeans(adata, 4)
    >>> print(scs.get.summary(adata))  # doctest: +ELLIPSIS
    sparse_kmeans
      data  ...83 samples × 2308 features...
    """
    return summarise(find_result(adata, key))


def _limit(n_top: int | None) -> int | None:
    return None if n_top is None else check_integer("n_top", n_top, 1)


def _edges(stored: Stored, suffix: str, n_top: int | None) -> pd.DataFrame:
    precision = stored.slot("varp", suffix)
    upper, spread = scipy.sparse.triu(precision, 1, "coo"), np.sqrt(precision.diagonal())
    upper.eliminate_zeros()
    partial = -upper.data / (spread[upper.row] * spread[upper.col])
    order = np.argsort(-np.abs(partial), kind="stable")[: _limit(n_top)]
    names = stored.adata.var_names
    return pd.DataFrame(
        {
            "source": names[upper.row[order]],
            "target": names[upper.col[order]],
            "partial_correlation": partial[order],
        }
    )
