from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from .._annotated.lookup import DEFAULT_MASK, MaskVar
from .._annotated.run import start_run
from .._annotated.trees import complemented, tree_result
from .._annotated.weighted import check_pairwise_input
from .._docs import documented
from .._runtime.arguments import check_choice, check_integer
from .._runtime.seeds import RandomState
from .._weighted.distances import METRICS
from .._weighted.settings import Settings
from .._weighted.tree_fit import fit_tree
from .._weighted.trees import LINKAGES
from ._weighted_docs import WEIGHTED_DOCS


@documented(**WEIGHTED_DOCS)
def sparse_hclust(
    adata: AnnData,
    n_clusters: int | None = None,
    *,
    metric: str = "sqeuclidean",
    linkage: str = "ward",
    complement_of: str | Sequence[str] | None = None,
    l1_bound: float | Sequence[float] | None = None,
    n_features: int | Sequence[int] | None = None,
    criterion: str = "auto",
    n_permutations: int = 25,
    max_samples: int | None = None,
    layer: str | None = None,
    mask_var: MaskVar = DEFAULT_MASK,
    key_added: str = "sparse_hclust",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    max_iter: int = 100,
    tol: float = 1e-4,
    progress: bool = True,
    copy: bool = False,
) -> AnnData | None:
    """Sparse hierarchical clustering (Witten and Tibshirani, 2010): a tree from weighted features.

    The weights maximise the length of the reweighted dissimilarity Σ_j w_j·d_ii′j over all pairs of
    samples, with w ≥ 0, ‖w‖₂ ≤ 1 and ‖w‖₁ ≤ s. Needs an n × n matrix. See
    :doc:`/methods/sparse-hclust`.

    Parameters
    ----------
    {adata}
    n_clusters
        Where to cut the tree. `None` stores it uncut; :func:`cut_tree` cuts it at any time.
    {metric}
    linkage
        `"ward"`, `"complete"`, `"average"`, `"single"`, `"centroid"`, or `"eisen"` (centroids
        compared by correlation).
    complement_of
        The key, or keys, of earlier trees. The new dissimilarity is orthogonal to theirs and to
        any that they complement, which brings out a secondary grouping.
    {sparsity}
    {criterion}
    {max_samples}
    {input}
    {key_added}
    {random_state}
    {n_jobs}
    {stopping}
    {progress}
    {copy}

    Returns
    -------
    The copy, if `copy`. With `key` for `key_added`, these are written (those about clusters only
    if the tree is cut):

    - `.obs[key]`: the clusters, `"0"` being the largest.
    - `.uns[key]["linkage"]`: the tree, in SciPy's format.
    - `.obsp[key + "_distances"]`: the reweighted dissimilarity, for up to 5000 samples.
    - `.varm[key + "_coefficients"]`: what a complement needs.
    {weights}

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_hclust(adata, 4, n_features=100)
    >>> scs.tl.sparse_hclust(adata, complement_of="sparse_hclust", key_added="second")
    >>> adata.uns["second"]["linkage"].shape
    (82, 4)
    """
    if np.iterable(n_clusters):
        raise ValueError(
            "A tree holds every number of clusters, so `n_clusters` is not searched. Give one "
            "number, and try others with `scs.tl.cut_tree`."
        )
    if n_clusters is not None:
        n_clusters = check_integer("n_clusters", n_clusters, 1)
    check_choice("metric", metric, METRICS)
    check_choice("linkage", linkage, LINKAGES)
    settings = Settings.from_arguments(
        l1_bound, n_features, criterion, n_permutations, max_iter, tol
    )
    keys = [complement_of] if isinstance(complement_of, str) else list(complement_of or [])
    check_pairwise_input(adata, layer, max_samples)
    with start_run(
        adata,
        "sparse_hclust",
        layer=layer,
        mask_var=mask_var,
        key_added=key_added,
        random_state=random_state,
        n_jobs=n_jobs,
        progress=progress,
        copy=copy,
    ) as run:
        earlier, settings = complemented(run, keys, metric), settings.starting(run.seed)
        fit = fit_tree(
            run.matrix, n_clusters, metric, linkage, earlier, max_samples, settings, run.workers
        )
        params = {
            "n_clusters": n_clusters,
            "metric": metric,
            "linkage": linkage,
            "complement_of": keys or None,
            "max_samples": max_samples,
            **settings.params,
        }
        return run.store(tree_result(run, fit, params))
