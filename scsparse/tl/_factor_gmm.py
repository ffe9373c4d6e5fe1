"""Penalized mixtures of factor analyzers."""

from collections.abc import Sequence
from typing import Literal

from anndata import AnnData

from .._annotated.lookup import DEFAULT_MASK, MaskObs, MaskVar
from .._annotated.methods.mixture import Holdout
from .._annotated.run import cluster
from .._docs import documented
from .._runtime.seeds import RandomState
from ._mixture_docs import MIXTURE_DOCS


@documented(**MIXTURE_DOCS)
def factor_gmm(
    adata: AnnData,
    n_clusters: int | Sequence[int] | None = None,
    *,
    n_factors: int | Sequence[int] | None = None,
    lambda_mean: float | Sequence[float] | None = None,
    lambda_loading: float | Sequence[float] | None = None,
    refit: bool | None = None,
    criterion: Literal["auto", "bic", "cv", "holdout"] = "auto",
    n_folds: int = 5,
    holdout: Holdout = None,
    scale: bool = True,
    labels: str | None = None,
    outliers: float | Literal["auto"] | None = "auto",
    covariates: str | Sequence[str] | None = None,
    mask_obs: MaskObs = None,
    use_raw: bool = False,
    layer: str | None = None,
    mask_var: MaskVar = DEFAULT_MASK,
    init: str = "auto",
    key_added: str = "factor_gmm",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    max_iter: int = 500,
    tol: float = 1e-5,
    progress: bool = True,
    copy: bool = False,
) -> AnnData | None:
    """Cluster samples whose features are correlated through a few latent factors.

    Cluster k is normal with mean μ_k and covariance B_k B_kᵀ + D, where D is diagonal. The fit
    maximises the log-likelihood less λ₁ Σ ∣μ_kj∣ + λ₂ Σ ‖b_kj‖₂, with b_kj the loadings of feature
    j (Xie, Pan and Shen, 2010). A feature whose means and loadings are all zero is dropped.
    Time and memory grow in proportion to the number of features.

    Parameters
    ----------
    {adata}
    {n_clusters}
    n_factors
        The number of factors in each cluster; 0 is a diagonal mixture. A number fixes it, a
        sequence is searched, and `None` descends on a grid derived from the data, or is 0 for
        sparse counts and genotypes.
    lambda_mean
        λ₁, on the paper's scale: a number, a sequence or `None`, likewise.
    lambda_loading
        λ₂, likewise. With both at 0, this is the plain mixture of factor analyzers.
    {refit}
    criterion
        How candidates are compared: the likelihood under `"cv"` or of the `"holdout"` samples, or
        `"bic"`. `"auto"` is cross-validation, unless `holdout` is given.
    {validation}
    scale
        Divide each feature by its standard deviation first, so that the penalties treat all alike.
    {labels}
    {cohort}
    {input}
    init
        `"auto"` takes the best of varied starts, and `"published"` fits every candidate from ten
        k-means starts. Any other name is an `.obs` column of start labels.
    {key_added}
    {random_state}
    {n_jobs}
    {convergence}
    {progress}
    {copy}

    Returns
    -------
    `None`, or with `copy=True` the changed copy. These slots are written:

    {mixture_slots}
    `.var[f"{key_added}_selected"]`
        Whether any of the feature's means or loadings is nonzero.
    `.var[f"{key_added}_weight"]`
        The variance of its fitted means plus that due to the factors, over its variance within
        clusters; 0 if it is dropped.
    `.varm[f"{key_added}_loadings"]`
        Features × clusters × factors, for the features as scaled, the strongest factor first.
        The stored variances are D, which leaves out the factors.
    `.obsm[f"{key_added}_scores"]`
        Samples × factors: each sample's expected factors in its own cluster.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.simulate_factor()
    >>> scs.tl.factor_gmm(adata, 2, n_factors=2)
    >>> adata.obs["factor_gmm"].value_counts().tolist()
    [60, 40]
    >>> adata.varm["factor_gmm_loadings"].shape
    (100, 2, 2)
    """
    return cluster("factor_gmm", locals())
