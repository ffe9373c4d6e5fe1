import pandas as pd
from anndata import AnnData

from .._annotated.lookup import class_colors, require_anndata
from .._annotated.notes import warn
from .._annotated.prediction import predict_clusters
from .._annotated.raw import stand_in
from .._annotated.slots import Slots, check_copy, check_key, is_result, owned_slots, write_slots
from .._annotated.stored import Stored, find_result
from .._docs import documented
from .._runtime.threads import single_threaded_blas
from .._runtime.workers import Workers


@documented()
def predict(
    adata: AnnData,
    reference: AnnData,
    key: str | None = None,
    *,
    layer: str | None = None,
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Assign new samples to the clusters of a stored result.

    Features are matched by name, and centred and scaled as in the fit; only those that the model
    uses need be present. A SNP whose `.var["counted_allele"]` is the reference's other allele is
    counted the other way. A mixture gives the most probable cluster. The other methods give the
    nearest centre under the weighted dissimilarity: the medoid for :func:`sparse_kmedoids`, and the
    cluster's mean for :func:`sparse_kmeans` and for a cut tree. A tree's own samples need not all
    be nearest to their own cluster's mean.

    Parameters
    ----------
    adata
        The new samples, preprocessed as the reference was.
    reference
        The object that holds the result. It may have been saved and reopened.
    {key}
    layer
        The layer of `adata` to use. By default the one that was fitted; if `adata` has none of
        that name, pass its counterpart, or `"X"` for `.X`.
    key_added
        Where to write the clusters. By default `key`.
    {n_jobs}
    {copy}

    Returns
    -------
    The copy, if `copy`. These are written:

    - `.obs[key_added]`: the clusters, with the reference's names and colours.
    - `.obsm[key_added + "_proba"]`: for a mixture, the posterior probabilities.

    Examples
    --------
    >>> import scsparse as scs
    >>> tumours = scs.datasets.srbct()
    >>> train, test = tumours[:63].copy(), tumours[63:].copy()
    >>> scs.tl.sparse_kmeans(train, 4)
    >>> scs.tl.predict(test, train)
    >>> len(test.obs["sparse_kmeans"])
    20
    """
    require_anndata(adata)
    require_anndata(reference, "reference")
    stored = find_result(reference, key)
    key_added = stored.key if key_added is None else key_added
    check_key(adata, key_added)
    check_copy(adata, copy)
    values = adata
    if layer is None and stored.params.get("use_raw") and adata.raw is not None:
        values = stand_in(adata)
    elif layer is None:
        layer = stored.params["layer"]
    elif layer == "X" and layer not in adata.layers:
        layer = None
    _refuse_to_replace_another_fit(adata, key_added, stored)
    with single_threaded_blas():
        n_threads = Workers.from_arguments(n_jobs, progress=False).n_threads
        labels, probabilities, notes = predict_clusters(stored.whole, values, layer, n_threads)

    own = Stored(adata, key_added)
    if (
        is_result(adata.uns.get(key_added))
        and own.has("obsm", "codes")
        and (own.labels == labels).all()
    ):
        stale = []  # the reference or a slice of it, whose model stays true
    elif adata is reference and key_added == stored.key and not copy:
        raise ValueError(
            f"These predictions differ from the fitted clusters in `.obs[{key_added!r}]`, and "
            "would replace them. Pass another `key_added`."
        )
    else:
        stale = owned_slots(adata, key_added)
    slots: Slots = {("obs", key_added): pd.Categorical.from_codes(labels, stored.clusters)}
    if probabilities is not None:
        slots["obsm", f"{key_added}_proba"] = probabilities
    if colors := class_colors(reference, stored.key, stored.clusters):
        slots["uns", f"{key_added}_colors"] = colors
    warn(notes)
    return write_slots(adata, slots, remove=stale, copy=copy)


def _refuse_to_replace_another_fit(adata: AnnData, key: str, stored: Stored) -> None:
    if not is_result(adata.uns.get(key)):
        return
    other = find_result(adata, key)
    if other.params != stored.params or other.info["input"] != stored.info["input"]:
        raise ValueError(
            f"`adata` holds a fitted result of its own under {key!r}. Pass another `key_added`."
        )
