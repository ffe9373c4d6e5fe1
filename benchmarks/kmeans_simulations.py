"""Default sparse k-means on the paper's Simulation 1."""

import numpy as np
from common import report, silence_warnings, with_mean

import scsparse as scs

PAPER_CER = {(0.6, 500): 0.183, (0.7, 500): 0.078, (0.7, 1000): 0.098, (0.8, 1000): 0.037}
REPLICATIONS = 50


def on_simulation() -> None:
    rows = []
    for (shift, n_features), paper in PAPER_CER.items():
        runs = []
        for seed in range(REPLICATIONS):
            adata = scs.datasets.simulate_shifted(shift, n_features=n_features, random_state=seed)
            scs.tl.sparse_kmeans(adata, 3)
            cer = scs.metrics.cer(adata.obs["label"], adata.obs["sparse_kmeans"])
            runs.append((cer, adata.var["sparse_kmeans_selected"].sum()))
        cer, kept = np.mean(runs, axis=0)
        rows.append(
            {
                "data": f"μ={shift}, p={n_features}",
                "CER": cer,
                "paper": paper,
                "ratio": cer / paper,
                "features": kept,
            }
        )
    report(f"Simulation 1, {REPLICATIONS} data sets each", with_mean(rows))


def number_of_clusters() -> None:
    row = {}
    for shift in (0.8, 1.0):
        sets = (scs.datasets.simulate_shifted(shift, random_state=s) for s in range(REPLICATIONS))
        found = [scs.tl.sparse_kmeans(adata, copy=True).uns["sparse_kmeans"] for adata in sets]
        row[f"right K at μ={shift}, %"] = 100 * np.mean([one["n_clusters"] == 3 for one in found])
    report("K searched, p=500", [row])


if __name__ == "__main__":
    silence_warnings()
    on_simulation()
    number_of_clusters()
