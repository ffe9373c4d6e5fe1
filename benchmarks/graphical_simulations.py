"""Tables 3 and 4 of Zhou, Pan and Shen (2009), each set-up with its matching covariance.

"Bayes ARI" classifies with the true densities, which no clustering can beat on average. The
paper reports fewer errors than that rule makes, so its ARIs are no target.
"""

import argparse

import numpy as np
import pandas as pd
from common import report, silence_warnings
from joblib import Parallel, delayed
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

import scsparse as scs

SYMMETRIC, CHAIN = 0.6 + 0.4 * np.eye(10), toeplitz(0.6 ** np.arange(10))
TRUTH = {2: (SYMMETRIC, SYMMETRIC), 3: (CHAIN, CHAIN), 4: (SYMMETRIC, CHAIN)}
PAPER = {1: 43, 2: 72, 3: 93, 4: 100}


def bayes_labels(values, setup):
    densities = [
        multivariate_normal(np.full(10, 1.5 * k), covariance).logpdf(values[:, :10])
        for k, covariance in enumerate(TRUTH[setup])
    ]
    return np.argmax(densities, axis=0)


def replicate(setup, seed):
    silence_warnings()
    adata = scs.datasets.simulate_graphical(setup, random_state=seed)
    truth, noise = adata.obs["label"], ~adata.var["informative"]
    procedures = {"K searched in 1-3": {"n_clusters": [1, 2, 3]}}
    procedures |= {"K = 2": {"n_clusters": 2}} if setup > 1 else {}
    bayes = adjusted_rand_score(truth, bayes_labels(adata.X, setup)) if setup > 1 else np.nan
    rows = []
    for name, options in procedures.items():
        covariance = "cluster" if setup == 4 else "shared"
        scs.tl.graphical_gmm(adata, covariance=covariance, n_jobs=1, **options)
        labels = adata.obs["graphical_gmm"]
        rows.append(
            {
                "set-up": setup,
                "procedure": name,
                "right K %": 100 * (labels.nunique() == truth.nunique()),
                "paper right K %": PAPER[setup],
                "ARI": adjusted_rand_score(truth, labels) if setup > 1 else np.nan,
                "Bayes ARI": bayes,
                "noise kept": (adata.var["graphical_gmm_selected"] & noise).sum(),
            }
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=30)
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    found = Parallel(options.n_jobs)(
        delayed(replicate)(setup, seed) for setup in PAPER for seed in range(options.replications)
    )
    table = pd.DataFrame([row for rows in found for row in rows])
    means = table.groupby(["set-up", "procedure"], sort=False).mean().reset_index()
    report(f"Correlated features, {options.replications} replications", means)


if __name__ == "__main__":
    main()
