from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData

from .._annotated.stored import MIXTURE_METHODS, find_result
from .._runtime.arguments import check_integer, check_real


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


def _limit(n_top: int | None) -> int | None:
    return None if n_top is None else check_integer("n_top", n_top, 1)
