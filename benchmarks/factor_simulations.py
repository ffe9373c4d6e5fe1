"""Case III of Xie, Pan and Shen (2010): 100 samples, 100 more for tuning, and 1 to 5 clusters.

The paper's loadings are only partly known, so compare the order of the methods, not the digits.
"""

import argparse

import numpy as np
import pandas as pd
from common import report, silence_warnings
from joblib import Parallel, delayed
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

import scsparse as scs

# By shift and c: the paper's ARI for PMFA, MFA and PMND.
PAPER = {
    (4.5, 1): (0.87, 0.02, 0.51),
    (4.5, 2): (0.94, 0.02, 0.48),
    (6, 1): (0.99, 0.10, 0.45),
    (6, 2): (0.98, 0.18, 0.44),
}


def bayes_labels(adata, shift):
    densities = [
        np.log(share)
        + multivariate_normal(np.full(20, k * shift), b @ b.T + np.eye(20)).logpdf(adata.X[:, :20])
        for k, (share, b) in enumerate(zip((0.6, 0.4), adata.uns["true_loadings"], strict=True))
    ]
    return np.argmax(densities, axis=0)


def replicate(shift, strength, seed):
    silence_warnings()
    both = scs.datasets.simulate_factor(
        shift, strength=strength, loading_mean=0.75, n_samples=200, random_state=seed
    )
    adata, tuned = both[::2].copy(), {"holdout": both[1::2].copy(), "scale": True}
    pmfa, _, pmnd = PAPER[shift, strength]
    procedures = {
        "factor, default": (scs.tl.factor_gmm, {}, pmfa),
        "the same, K = 2": (scs.tl.factor_gmm, {"n_clusters": 2}, pmfa),
        "PMFA": (scs.tl.factor_gmm, tuned | {"n_factors": 2}, pmfa),
        "PMND": (
            scs.tl.penalized_gmm,
            tuned | {"penalty": "l1", "adaptive": False, "refit": False},
            pmnd,
        ),
    }
    rows = []
    for name, (tool, options, paper) in procedures.items():
        tool(adata, key_added="fit", n_jobs=1, **{"n_clusters": range(1, 6)} | options)
        truth, labels = adata.obs["label"], adata.obs["fit"]
        rows.append(
            {
                "shift": shift,
                "c": strength,
                "method": name,
                "right K %": 100 * (labels.nunique() == truth.nunique()),
                "ARI": adjusted_rand_score(truth, labels),
                "Bayes ARI": adjusted_rand_score(truth, bayes_labels(adata, shift)),
                "paper ARI": paper,
                "noise kept": (adata.var["fit_selected"] & ~adata.var["informative"]).sum(),
            }
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=12)
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    found = Parallel(options.n_jobs)(
        delayed(replicate)(*setup, seed) for setup in PAPER for seed in range(options.replications)
    )
    table = pd.DataFrame([row for rows in found for row in rows])
    means = table.groupby(["shift", "c", "method"], sort=False).mean().reset_index()
    report(f"Latent factors, {options.replications} replications", means)


if __name__ == "__main__":
    main()
