"""`penalized_gmm` against PARSE's `apfp` on SRBCT, and against scanpy and scikit-learn on cells."""

import argparse

import numpy as np
import pandas as pd
import scanpy as sc
from common import has_r_package, report, run_r, seconds, silence_warnings
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import scsparse as scs
from scsparse._matrix import Matrix, open_source
from scsparse._models.mixture.diagonal import Diagonal, Tally, VarianceRule
from scsparse._models.mixture.em import Limits, Mixture, Samples, run_em
from scsparse._models.mixture.penalties.base import Shrinkage
from scsparse._models.mixture.penalties.fusion import Fusion

KEY = "penalized_gmm"
GRID = [0.25, 0.5, 1, 2, 4]
APFP = """
set.seed(0)
result <- system.time(PARSE::apfp(K = 6, lambda = c(grid), y = y, model.crit = "bic"))[["elapsed"]]
"""


def srbct(with_peer):
    whole = scs.datasets.srbct()
    adata = whole.copy()
    scs.pp.screen_variance(adata, n_top=100, n_bottom=100, subset=True)
    published = {"init": "published", "criterion": "bic", "n_jobs": 1}
    scs.tl.penalized_gmm(adata, 6, **published)
    is_top = adata.X.var(axis=0) > np.median(adata.X.var(axis=0))
    selected = adata.var[f"{KEY}_selected"]
    row = {
        "wrong (paper: 1)": 83 - pd.crosstab(adata.obs["subtype"], adata.obs[KEY]).max().sum(),
        "top kept (92)": selected[is_top].sum(),
        "bottom kept (66)": selected[~is_top].sum(),
    }
    report("The published procedure on SRBCT, 83 × 200, K = 6", [row])

    ours = seconds(lambda: scs.tl.penalized_gmm(adata, 6, lambda_mean=GRID, **published))
    row = {"scsparse s": ours}
    if with_peer and has_r_package("PARSE"):
        peer = run_r(APFP, y=adata.X - adata.X.mean(axis=0), grid=np.array(GRID)[:, None])[0]
        row |= {"apfp s": peer, "ratio": peer / ours}
    report(f"The same at λ = {GRID}, one core", [row])
    report("The default search, K = 1…10, on all 2308 genes", [on_cores(whole)])


def on_cores(adata, *arguments):
    one, two = (
        seconds(lambda cores=cores: scs.tl.penalized_gmm(adata, *arguments, n_jobs=cores), 2)
        for cores in (1, 2)
    )
    found = adata.uns[KEY]["n_clusters"]
    return {"one core s": one, "two cores s": two, "speed-up": one / two, "K": found}


def iteration(cells):
    """One EM iteration, and the two sparse products that it needs."""
    center, means = np.asarray(cells.X.mean(axis=0), float).ravel(), cells.varm[f"{KEY}_means"]
    seen = np.flatnonzero(cells.varm[f"{KEY}_scaling"][:, 1])
    samples = Samples(Matrix(open_source(cells.X, 1), seen, center[seen], np.ones(len(seen))))
    variances = cells.varm[f"{KEY}_variances"][seen, :1].T
    components = Diagonal(np.ascontiguousarray(means.T - center)[:, seen].copy(), variances)
    mixture = Mixture(cells.uns[KEY]["proportions"], components)
    expectation = samples.expect(mixture)
    penalty = Fusion(Tally.of(expectation).targets, np.sqrt(variances[0]))
    step = Shrinkage(penalty, cells.uns[KEY]["lambda_mean"], VarianceRule(1e-8 * variances[0]))
    ours = seconds(lambda: run_em(samples, step, mixture, Limits(1, 0), expectation))
    matrix, shares = cells.X.astype(np.float64), cells.obsm[f"{KEY}_proba"]
    bare = seconds(lambda: (matrix @ means, matrix.T @ shares))
    return {"task": "one EM iteration", "s": ours, "peer": "two SciPy products", "peer s": bare}


def many_cells(n_cells):
    cells = scs.datasets.simulate_cells(n_cells, rare_fraction=0.01)
    rows = [
        {
            "task": "explain labels",
            "s": seconds(lambda: scs.tl.penalized_gmm(cells, labels="label")),
            "peer": "rank_genes_groups",
            "peer s": seconds(lambda: sc.tl.rank_genes_groups(cells, "label"), 2),
        },
        {
            "task": "K = 10",
            "s": seconds(lambda: scs.tl.penalized_gmm(cells, 10), 2),
            "peer": "KMeans(n_init=1)",
            "peer s": seconds(lambda: KMeans(10, n_init=1, random_state=0).fit(cells.X), 1),
        },
        iteration(cells),
    ]
    report(f"{n_cells:,} cells × 2000 genes", [r | {"ratio": r["s"] / r["peer s"]} for r in rows])
    table = pd.crosstab(cells.obs["label"], cells.obs[KEY]).to_numpy()
    rare = table[table.sum(axis=1).argmin()]
    row = {
        "ARI": adjusted_rand_score(cells.obs["label"], cells.obs[KEY]),
        "Jaccard of the 1% group": rare.max()
        / (rare.sum() + table[:, rare.argmax()].sum() - rare.max()),
    }
    report("The fit at K = 10", [row])
    report("The search over K = 8…12", [on_cores(cells, range(8, 13))])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100_000, help="0 leaves the cells out")
    parser.add_argument("--no-peer", action="store_true", help="leave out apfp, which is slow")
    arguments = parser.parse_args()
    silence_warnings()
    srbct(not arguments.no_peer)
    if arguments.cells:
        many_cells(arguments.cells)
