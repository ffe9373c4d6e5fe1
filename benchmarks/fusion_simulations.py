"""Tables 2 and 3 of Guo et al. (2010): the published procedure and the defaults, side by side."""

import argparse
import itertools

import numpy as np
import pandas as pd
from anndata import AnnData
from common import report, silence_warnings
from joblib import Parallel, delayed

import scsparse as scs

PUBLISHED = {"init": "published", "criterion": "bic"}
PROCEDURES = {
    "default": {},
    "APFP": PUBLISHED,
    "AL1": PUBLISHED | {"penalty": "l1"},
    "ALP": PUBLISHED | {"penalty": "linf"},
    "GMM": PUBLISHED | {"penalty": None},
}
# The paper's APFP: K, error, error at the true K, noise features kept, mean of Table 3.
PAPER = {
    (1, 1): (4, 0, 0, 0.5, 91.9),
    (1, 4): (3.7, 19.2, 15.1, 2.3, 80.7),
    (2, 1): (5, 0, 0, 1.1, 89.2),
    (2, 4): (4.7, 11.7, 9.2, 2.4, 79.5),
    (3, 1): (4, 0, 0, 0.2, 94.7),
}
KEY = "penalized_gmm"


def votes(adata):
    return pd.crosstab(adata.obs["label"], adata.obs[KEY]).to_numpy()


def error(adata):
    return 100 * (1 - votes(adata).max(axis=0).sum() / adata.n_obs)


def fused_ties(adata):
    """The share fused of each block of ten features, for each pair of classes that tie in it."""
    ranks = adata.varm[f"{KEY}_fusion"][:, votes(adata).argmax(axis=1)]
    truth = adata.varm["true_means"]
    return {
        f"{first + 1}-{first + 10} {a + 1}/{b + 1}": 100 * np.mean(block[:, a] == block[:, b])
        for first in range(0, adata.var["informative"].sum(), 10)
        for block in [ranks[first : first + 10]]
        for a, b in itertools.combinations(range(truth.shape[1]), 2)
        if truth[first, a] == truth[first, b]
    }


def replicate(setup, variance, procedure, seed):
    silence_warnings()
    adata = scs.datasets.simulate_fusion(setup, variance=variance, random_state=seed)
    true_k, informative = adata.obs["label"].nunique(), adata.var["informative"]
    scs.tl.penalized_gmm(adata, n_jobs=1, **PROCEDURES[procedure])
    found, selected = adata.uns[KEY]["n_clusters"], adata.var[f"{KEY}_selected"]
    row = {
        "K": found,
        "right K %": 100 * (found == true_k),
        "error %": error(adata),
        "informative %": 100 * selected[informative].mean(),
        "noise %": 100 * selected[~informative].mean(),
    }
    scs.tl.penalized_gmm(adata, true_k, n_jobs=1, **PROCEDURES[procedure])
    ties = fused_ties(adata)
    return row | {"error % at true K": error(adata), "ties %": np.mean([*ties.values()])}, ties


def clusters_in_noise(seed):
    adata = AnnData(np.random.default_rng(seed).normal(size=(80, 220)))
    scs.tl.penalized_gmm(adata, n_jobs=1)
    return adata.uns[KEY]["n_clusters"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--procedures", nargs="+", choices=PROCEDURES, default=["default", "APFP"])
    parser.add_argument("--n-jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replications)
    parallel = Parallel(arguments.n_jobs)

    summary, pairs = [], {}
    for (setup, variance), printed in PAPER.items():
        case = {"simulation": setup, "variance": variance}
        for procedure in arguments.procedures:
            runs = parallel(delayed(replicate)(setup, variance, procedure, seed) for seed in seeds)
            rows, ties = (pd.DataFrame(part).mean() for part in zip(*runs, strict=True))
            summary.append(case | {"procedure": procedure, **rows})
            for pair, share in ties.items():
                pairs.setdefault((setup, variance, pair), case | {"pair": pair})[procedure] = share
        names = ("K", "error %", "error % at true K", "noise %", "ties %")
        summary.append(case | {"procedure": "paper", **dict(zip(names, printed, strict=True))})
    report(f"Table 2, means of {len(seeds)} replications", summary)
    report("Table 3: true ties fused (%), at the true K", list(pairs.values()))
    found = np.array(parallel(map(delayed(clusters_in_noise), seeds)))
    report("Pure noise, 80 × 220", [{"K = 1 %": 100 * np.mean(found == 1)}])


if __name__ == "__main__":
    main()
