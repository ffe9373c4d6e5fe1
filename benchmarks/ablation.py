"""What each heuristic of the default search gains: the default less the same call without it.

ARI is averaged within each study of the wide and panel sets, and its standard error is over
studies. The simulations are Witten and Tibshirani's for k-means, and Guo et al.'s for the rest.
Fits are cached in the system's temporary folder for as long as the package's source is unchanged.
"""

import argparse
import hashlib
import tempfile
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from common import ari, real_sets, report, silence_warnings, study
from heuristics import HEURISTICS, fitted, switched_off, with_batches

import scsparse as scs

TASKS = {
    "k-means": {},
    "mixture": {"tool": "penalized_gmm"},
    "scaled mixture": {"tool": "penalized_gmm", "scale": True},
    "K": {"search": True},
    "batches": {"covariates": "batch"},
}
N_SEEDS, N_SIMULATIONS, SMALL = 3, 8, 600_000
SOURCE = b"".join(
    path.read_bytes() for path in sorted(Path(scs.__path__[0]).glob("_[ms]*/**/*.py"))
)
CACHE = Path(tempfile.gettempdir(), "scsparse-ablation", hashlib.sha256(SOURCE).hexdigest()[:12])


@cache
def data_sets(task):
    """Collection, study, data and seeds. Only small sets with K given are fitted repeatedly."""
    if task == "batches":
        return [
            (collection, source, with_batches(adata, seed), 1)
            for collection, source, adata, _ in data_sets("k-means")
            if np.prod(adata.shape) < SMALL and isinstance(adata.X, np.ndarray)
            for seed in range(1 if collection == "simulations" else N_SEEDS)
        ]
    sets = [
        (
            collection,
            study(name),
            adata,
            N_SEEDS if task == "k-means" and np.prod(adata.shape) < SMALL else 1,
        )
        for collection, name, adata in loaded()
    ]
    for seed in range(N_SIMULATIONS):
        if task == "k-means":
            made = [scs.datasets.simulate_shifted(shift, random_state=seed) for shift in (0.6, 0.7)]
        else:
            made = [scs.datasets.simulate_fusion(k, variance=4, random_state=seed) for k in (1, 2)]
        sets += [("simulations", f"seed {seed}", adata, 1) for adata in made]
    return sets


@cache
def loaded():
    return list(real_sets())


def outcomes(task, name):
    path = CACHE / f"{task} without {name}.pkl"
    if not path.exists():
        rows = []
        with switched_off(HEURISTICS.get(name)):
            for collection, source, adata, n_seeds in data_sets(task):
                fits = (fitted(adata, **TASKS[task], random_state=seed) for seed in range(n_seeds))
                found = [
                    (ari(one, "fit"), np.log(1 + one.var["fit_selected"].sum())) for one in fits
                ]
                rows.append((collection, source, *np.mean(found, axis=0)))
        CACHE.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(rows, columns=["collection", "study", "ari", "log_kept"]).to_pickle(path)
    return pd.read_pickle(path).set_index(["collection", "study"])


def row(name):
    silence_warnings()
    heuristic, gains = HEURISTICS[name], {}
    if heuristic.task:
        gain = outcomes(heuristic.task, "nothing") - outcomes(heuristic.task, name)
        by_study = gain.loc[["wide", "panel"]].groupby("study").mean()
        gains = gain["ari"].groupby("collection").mean()[["wide", "panel", "simulations"]].to_dict()
        gains["by study"], gains["SE"] = by_study["ari"].mean(), by_study["ari"].sem()
        gains["times fewer features"] = np.exp(-by_study["log_kept"].mean())
    with switched_off(heuristic):
        without = heuristic.score()
    return {
        "heuristic": name,
        "constant": heuristic.constant,
        **gains,
        "own case": heuristic.case,
        "with": heuristic.score(),
        "without": without,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(HEURISTICS), metavar="HEURISTIC")
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    # In processes, since a heuristic is switched off for a whole process.
    from ablation import row as in_worker

    rows = joblib.Parallel(options.n_jobs)(map(joblib.delayed(in_worker), options.names))
    table = pd.DataFrame(rows)
    last = ["own case", "with", "without"]
    report("Gain in ARI from each heuristic", table[[*table.columns.drop(last), *last]].round(3))


if __name__ == "__main__":
    main()
