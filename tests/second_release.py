"""Results in format version 2, as release 0.2.0 stored them. The file is never regenerated."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import blobs

import scsparse as scs

FILE = Path(__file__).parent / "data" / "format_version_2.h5ad"
SETS = {"a/b": ["g0", "g1", "g3"], "c": ["g3", "g4", "g6", "g7"]}
COHORT = {"covariates": "batch", "mask_obs": np.arange(39) != 20}
STORED = {
    "searched": ("sparse_kmeans", {"n_clusters": [2, 3, 4], "covariates": "batch"}),
    "sets": ("sparse_kmeans", {"feature_groups": SETS, "group_balance": 0.5}),
    "trimmed": ("sparse_kmedoids", COHORT | {"outliers": 0.05}),
    "tree": ("sparse_hclust", COHORT),
    "raw": ("penalized_gmm", {"use_raw": True}),
    "network": ("graphical_gmm", COHORT),
    "factors": ("factor_gmm", COHORT | {"n_factors": 1}),
    "spread": ("cosa", {}),
}


def cohort(seed=0):
    adata = blobs(seed=seed)
    adata.obs["batch"] = pd.Categorical(np.where(np.arange(39) % 2, "odd", "even"))
    adata.X = adata.X + 0.5 * (np.arange(39) % 2)[:, None]
    return adata


def _record():
    warnings.simplefilter("ignore")
    whole = cohort()
    adata = whole[:, :18].copy()
    adata.raw = whole
    for key, (tool, options) in STORED.items():
        getattr(scs.tl, tool)(adata, **{"n_clusters": 3} | options, key_added=key)
        adata.obs[f"predicted_by_{key}"] = scs.tl.predict(cohort(1), adata, key, copy=True).obs[key]
    scs.tl.separation(adata, "searched")
    scs.tl.stability(adata, "searched", n_subsamples=3)
    scs.tl.markers(adata, "searched")
    adata.write_h5ad(FILE)


if __name__ == "__main__":
    _record()
