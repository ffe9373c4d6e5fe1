"""What release 0.1.0 offered and computed.

`python tests/first_release.py`, with that release (commit e3700c3) on the path, wrote the three
files below. They are never written again: `test_first_release.py` holds later code to them.
"""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
from helpers import blobs

import scsparse as scs
from scsparse import cli

DATA = Path(__file__).parent / "data"
INTERFACE = DATA / "first_release_interface.json"
RESULTS = DATA / "first_release_results.npz"
MORE_SLOTS = DATA / "format_version_1_more.h5ad"

PUBLISHED = {"init": "published"}
BIC = PUBLISHED | {"criterion": "bic"}
GAP = {"criterion": "gap", "n_permutations": 3}
GRAPHICAL = {"lambda_mean": 1.5, "lambda_precision": 2.0}
FACTOR = {"n_factors": 2, "lambda_mean": 2.0, "lambda_loading": 4.0}
PROCEDURES = {
    "kmeans bound": ("sparse_kmeans", 3, PUBLISHED | {"l1_bound": 2.5}),
    "kmeans count": ("sparse_kmeans", 3, PUBLISHED | {"n_features": 7}),
    "kmeans from labels": ("sparse_kmeans", 3, {"init": "label", "l1_bound": 2}),
    "kmeans gap": ("sparse_kmeans", 3, PUBLISHED | GAP),
    "kmeans gap_1se": ("sparse_kmeans", 3, PUBLISHED | GAP | {"criterion": "gap_1se"}),
    "kmedoids bound": ("sparse_kmedoids", 3, PUBLISHED | {"l1_bound": 2.5}),
    "kmedoids gap": ("sparse_kmedoids", 3, PUBLISHED | GAP | {"metric": "cityblock"}),
    **{
        f"tree {linkage}": ("sparse_hclust", 3, {"l1_bound": 2.5, "linkage": linkage})
        for linkage in ("complete", "average", "single", "centroid", "ward", "eisen")
    },
    "tree gap": ("sparse_hclust", 3, GAP | {"metric": "cityblock"}),
    **{
        f"{penalty} bic": ("penalized_gmm", [1, 2, 3, 4], BIC | {"penalty": penalty})
        for penalty in ("fusion", "l1", "linf", None)
    },
    "fusion fixed": ("penalized_gmm", 3, PUBLISHED | {"lambda_mean": 2, "adaptive": False}),
    "fusion own variances": ("penalized_gmm", 3, BIC | {"covariance": "cluster", "scale": True}),
    "fusion from labels": ("penalized_gmm", 3, {"init": "label", "lambda_mean": 2}),
    "fusion known": ("penalized_gmm", None, {"labels": "label", "criterion": "bic"}),
    "graphical fixed": ("graphical_gmm", 3, PUBLISHED | GRAPHICAL),
    "graphical own": ("graphical_gmm", 3, PUBLISHED | GRAPHICAL | {"covariance": "cluster"}),
    "graphical from labels": ("graphical_gmm", 3, GRAPHICAL | {"init": "label"}),
    "graphical bic": ("graphical_gmm", [2, 3], BIC),
    "factor fixed": ("factor_gmm", 3, PUBLISHED | FACTOR),
    "factor from labels": ("factor_gmm", 3, FACTOR | {"init": "label"}),
    "factor bic": ("factor_gmm", [2, 3], BIC | {"n_factors": 1}),
}
STORED = {
    "refitted": ("sparse_kmeans", {"refit": True, "n_features": 9}),
    "searched": ("sparse_kmeans", {"n_clusters": [2, 3, 4]}),
    "several": ("sparse_kmeans", {"n_clusters": 2}),
    "gap": ("sparse_kmedoids", GAP | {"metric": "cityblock", "max_samples": 30}),
    "uncut": ("sparse_hclust", {"n_clusters": None}),
    "complement": ("sparse_hclust", {"complement_of": "uncut"}),
    "subsampled": ("sparse_hclust", {"max_samples": 30, "layer": "copy"}),
    "known": ("penalized_gmm", {"n_clusters": None, "labels": "label", "covariance": "cluster"}),
    "held": ("penalized_gmm", {"n_clusters": [2, 3], "holdout": np.arange(39) % 4 == 0}),
    "own": ("graphical_gmm", GRAPHICAL | {"covariance": "cluster"}),
    "factors": ("factor_gmm", FACTOR | {"mask_var": np.arange(20) != 15}),
}


def signatures():
    found = {}
    for module in ("tl", "get", "pl", "pp", "io", "metrics", "datasets"):
        for name in getattr(scs, module).__all__:
            parameters = inspect.signature(getattr(getattr(scs, module), name)).parameters
            found[f"{module}.{name}"] = [
                [one.name, one.kind.name, repr(one.default)] for one in parameters.values()
            ]
    return found


def outcome(procedure):
    tool, n_clusters, options = PROCEDURES[procedure]
    adata = blobs(shift=2.2)
    getattr(scs.tl, tool)(adata, n_clusters, key_added="fit", **options)
    info = adata.uns["fit"]
    numbers = ("objective", "l1_bound", "lambda_mean", "lambda_precision", "linkage")
    return {
        "labels": adata.obs["fit"].to_numpy(int),
        "weights": adata.var["fit_weight"].to_numpy(),
        "means": adata.varm["fit_means"],
        **{name: np.asarray(info[name]) for name in numbers if name in info},
    }


def _record():
    warnings.simplefilter("ignore")
    command = cli._parser()._subparsers._group_actions[0].choices["cluster"]
    flags = {
        flag: list(action.choices or [])
        for action in command._actions
        for flag in action.option_strings
    }
    lines = ",\n".join(f' "{name}": {json.dumps(one)}' for name, one in signatures().items())
    INTERFACE.write_text(f'{{"flags": {json.dumps(flags)},\n"signatures": {{\n{lines}\n}}}}\n')
    results = {f"{name}/{part}": v for name in PROCEDURES for part, v in outcome(name).items()}
    np.savez_compressed(RESULTS, **results)

    adata = blobs()
    adata.layers["copy"] = adata.X.copy()
    adata.uns["label_colors"] = ["#ff0000", "#00ff00", "#0000ff"]
    for key, (tool, options) in STORED.items():
        getattr(scs.tl, tool)(adata, **{"n_clusters": 3} | options, key_added=key)
        if key != "uncut":
            new = scs.tl.predict(blobs(seed=1), adata, key, layer="X", copy=True)
            adata.obs[f"predicted_by_{key}"] = new.obs[key]
    adata.write_h5ad(MORE_SLOTS)


if __name__ == "__main__":
    _record()
