"""Sparse hierarchical clustering beside the plain kind, in the paper's simulations."""

import numpy as np
import pandas as pd
from anndata import AnnData
from common import ari, report, silence_warnings
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist
from sklearn.metrics import adjusted_rand_score

import scsparse as scs

REPLICATIONS = 20


def plain_labels(adata: AnnData, k: int, method: str, metric: str) -> np.ndarray:
    pairs = pdist(adata.X, metric)
    tree = hierarchy.linkage(np.sqrt(pairs) if method == "ward" else pairs, method)
    return hierarchy.fcluster(tree, k, "maxclust")


def on_simulations() -> None:
    rows = []
    for seed in range(REPLICATIONS):
        six, row = scs.datasets.simulate_six_classes(random_state=seed), {}
        for linkage in ("complete", "ward"):
            scs.tl.sparse_hclust(six, 6, linkage=linkage)
            row[f"CER sparse {linkage}"] = scs.metrics.cer(
                six.obs["label"], six.obs["sparse_hclust"]
            )
            row[f"CER plain {linkage}"] = scs.metrics.cer(
                six.obs["label"], plain_labels(six, 6, linkage, "sqeuclidean")
            )
        two = scs.datasets.simulate_two_groupings(random_state=seed)
        scs.tl.sparse_hclust(two, 2)
        scs.tl.sparse_hclust(two, 2, complement_of="sparse_hclust", key_added="second")
        row["ARI first"] = ari(two, "sparse_hclust")
        row["ARI complement"] = adjusted_rand_score(two.obs["second_label"], two.obs["second"])
        rows.append(row)
    report(f"Six classes; two groupings. Means of {REPLICATIONS}", [pd.DataFrame(rows).mean()])


if __name__ == "__main__":
    silence_warnings()
    on_simulations()
