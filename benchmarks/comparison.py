"""Witten and Tibshirani's comparison of methods (their Table 4), and COSA on its own ground."""

from collections.abc import Callable
from functools import partial

import kmedoids
import numpy as np
import pandas as pd
from anndata import AnnData
from common import ari, has_r_package, report, run_r, seconds, silence_warnings
from scipy.spatial.distance import squareform
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import scsparse as scs
from scsparse._models.kmeans import kmeans

REPLICATIONS, SPREAD_REPLICATIONS, R_REPLICATIONS = 25, 10, 2

# The paper does not give this simulation's shift. With these, PCA with k-means, which has nothing
# to tune, errs about as often as it did there.
SIMULATIONS = {
    "small": {"shift": 1.3, "n_features": 25, "n_informative": 5, "n_per_class": 10},
    "large": {"shift": 0.7, "n_features": 500, "n_informative": 50, "n_per_class": 20},
}
# The classification error rate, and the number of features with a weight.
PAPER = {
    "sparse k-means": {"small": (0.112, 8.2), "large": (0.106, 141.92)},
    "k-means": {"small": (0.263, 25), "large": (0.214, 500)},
    "COSA, average linkage": {"small": (0.381, 25), "large": (0.458, 500)},
    "COSA, k-medoids": {"small": (0.369, 25), "large": (0.427, 500)},
    "PCA, k-means": {"small": (0.16, 25), "large": (0.058, 500)},
    "Raftery and Dean": {"small": (0.514, 22)},
}
# The sizes of the tight classes, that of the background, all features, those of each tight class,
# and its standard deviation in them. It is 1 everywhere else, and every mean is 0.
SPREADS = {
    "three tight": ((30, 30, 30), 0, 200, 20, 0.2),
    "three less tight": ((30, 30, 30), 0, 200, 30, 0.4),
    "two and a background": ((20, 20), 60, 500, 50, 0.2),
    "one wide": ((40,), 40, 200, 30, 3.0),
}

RAFTERY_DEAN = """
suppressMessages(library(clustvarsel))
fit <- clustvarsel(x, G = 3, verbose = FALSE)
result <- c(length(fit$subset), fit$model$classification)
"""
RCOSA = """
library(rCOSA)
attr(x, "class") <- "matrix"  # rCOSA accepts one class only, and R 4 gives a matrix two
time <- system.time(fit <- cosa2(x, lX = 1))[["elapsed"]]
trees <- list(hclust(fit$D, "average"), hclust(fit$D, "ward.D"))
result <- c(time, sapply(trees, cutree, k = k[1]), fit$D)
"""


def fitted(tool: Callable[..., object], adata: AnnData, **options: object) -> tuple:
    tool(adata, 3, key_added="fit", **options)
    return adata.obs["fit"].to_numpy(), adata.var["fit_selected"].sum()


def k_means(points: np.ndarray) -> np.ndarray:
    """With Hartigan's moves, as in R: Lloyd's steps stall among many features."""
    return kmeans(points - points.mean(axis=0), 3, np.random.default_rng(0), 20)[0]


def partitions(adata: AnnData, with_r: bool) -> dict[str, tuple]:
    """Each method's labels and number of features."""
    p = adata.n_vars
    found = {
        "sparse k-means": fitted(scs.tl.sparse_kmeans, adata),
        "k-means": (k_means(adata.X), p),
        "PCA, k-means": (k_means(PCA(1, svd_solver="full").fit_transform(adata.X)), p),
        "COSA, Ward (default)": fitted(scs.tl.cosa, adata),
        "COSA, average linkage": fitted(scs.tl.cosa, adata, linkage="average"),
    }
    medoids = kmedoids.fasterpam(adata.obsp["fit_distances"], 3, random_state=0, n_cpu=1)
    found["COSA, k-medoids"] = (medoids.labels, p)
    if with_r:
        result = run_r(RAFTERY_DEAN, x=adata.X)
        found["Raftery and Dean"] = (result[1:].astype(int), result[0])
    return found


def table_4() -> None:
    has_peer = has_r_package("clustvarsel")
    for name, settings in SIMULATIONS.items():
        runs = []
        for seed in range(REPLICATIONS):
            adata = scs.datasets.simulate_shifted(**settings, random_state=seed)
            with_r = has_peer and name == "small" and seed < R_REPLICATIONS
            for method, (labels, kept) in partitions(adata, with_r).items():
                runs.append((method, scs.metrics.cer(adata.obs["label"], labels), kept))
        groups = pd.DataFrame(runs, columns=["method", "cer", "kept"]).groupby("method", sort=False)
        table = groups.agg(
            runs=("cer", "size"), CER=("cer", "mean"), SE=("cer", "sem"), features=("kept", "mean")
        )
        table[["paper's CER", "paper's features"]] = [
            PAPER.get(method, {}).get(name, (np.nan, np.nan)) for method in table.index
        ]
        report(f"Simulation 2, {name}: {settings}; our default searches", table.reset_index())


def simulate_spread(design: tuple, seed: int) -> AnnData:
    sizes, n_background, n_features, n_own, deviation = design
    labels = np.repeat(np.arange(len(sizes) + 1), [*sizes, n_background])
    values = np.random.default_rng(100 + seed).normal(size=(len(labels), n_features))
    for k in range(len(sizes)):
        values[labels == k, k * n_own : (k + 1) * n_own] *= deviation
    return AnnData(values, obs={"label": labels})


def on_spreads() -> None:
    rows = []
    for name, design in SPREADS.items():
        for seed in range(SPREAD_REPLICATIONS):
            adata, row = simulate_spread(design, seed), {"data": name}
            k = adata.obs["label"].nunique()
            for tool in ("cosa", "sparse_kmeans", "sparse_hclust"):
                getattr(scs.tl, tool)(adata, k)
                row[tool] = ari(adata, tool)
            scs.tl.cosa(adata, k, linkage="average")
            row["cosa, average linkage"] = ari(adata, "cosa")
            scs.tl.cosa(adata, range(2, 9))
            row["cosa finds K in 2-8"] = adata.uns["cosa"]["n_clusters"] == k
            scs.tl.sparse_hclust(adata, range(2, 9))
            row["sparse_hclust does"] = adata.uns["sparse_hclust"]["n_clusters"] == k
            rows.append(row)
    means = pd.DataFrame(rows).groupby("data", sort=False).mean().reset_index()
    report(f"Spread only: adjusted Rand index at the true K, mean of {SPREAD_REPLICATIONS}", means)


def beside_rcosa() -> None:
    rows = []
    for name, design in SPREADS.items():
        adata = simulate_spread(design, 0)
        n, k = adata.n_obs, adata.obs["label"].nunique()
        result = run_r(RCOSA, x=adata.X, k=np.array([[k]]))
        time, average, ward, theirs = np.split(result, [1, 1 + n, 1 + 2 * n])
        elapsed = seconds(partial(scs.tl.cosa, adata, k, n_jobs=1), 2)
        ours = squareform(adata.obsp["cosa_distances"])
        rows.append(
            {
                "data": f"{name}, {n} × {adata.n_vars}",
                "correlation": np.corrcoef(ours, theirs)[0, 1],
                "largest difference": np.abs(ours - theirs).max(),
                "ARI": ari(adata, "cosa"),
                "rCOSA, Ward": adjusted_rand_score(adata.obs["label"], ward),
                "rCOSA, average": adjusted_rand_score(adata.obs["label"], average),
                "times faster": time[0] / elapsed,
            }
        )
    report("Dissimilarities and clusters beside rCOSA's, with default arguments on one core", rows)


if __name__ == "__main__":
    silence_warnings()
    table_4()
    on_spreads()
    if has_r_package("rCOSA"):
        beside_rcosa()
