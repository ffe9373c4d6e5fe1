import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData

from .._annotated.stored import Stored, find_result
from ._features import _limit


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
