"""Sparse matrices of many cells: time, accuracy, memory, and use of two cores."""

import argparse
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from common import ari, extra_gigabytes, report, seconds, silence_warnings
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import scsparse as scs
from scsparse._matrix import Matrix, open_source
from scsparse._models.weighted.alternation import State
from scsparse._models.weighted.kmeans import StreamedKMeans

TOOLS = ("sparse_kmeans", "penalized_gmm")
CLEAR, FAINT = 50, 20  # markers per group


def fit(tool: str, adata: AnnData, **options: object) -> None:
    getattr(scs.tl, tool)(adata, 10, progress=False, **options)


def gigabytes(adata: AnnData) -> float:
    return (adata.X.data.nbytes + adata.X.indices.nbytes) / 1e9


def against_peers(n_markers: int) -> dict[str, float]:
    adata = scs.datasets.simulate_cells(100_000, n_markers=n_markers)
    peers = [KMeans(10, n_init=1, random_state=seed) for seed in range(3)]
    peer = np.median([seconds(partial(model.fit, adata.X), 1) for model in peers])
    peer_ari = np.mean([adjusted_rand_score(adata.obs["label"], model.labels_) for model in peers])
    rows, times = [{"call": "KMeans(n_init=1), 3 seeds", "s": peer, "ARI": peer_ari}], {}
    for tool in TOOLS:
        times[tool] = seconds(partial(fit, tool, adata), 2)
        rows.append(
            {"call": tool, "s": times[tool], "ARI": ari(adata, tool), "ratio": times[tool] / peer}
        )
    ranking = seconds(partial(sc.tl.rank_genes_groups, adata, "label"), 2)
    explaining = seconds(partial(scs.tl.penalized_gmm, adata, labels="label"), 2)
    rows.append({"call": "rank_genes_groups", "s": ranking})
    rows.append(
        {"call": "penalized_gmm(labels=...)", "s": explaining, "ratio": explaining / ranking}
    )
    report(f"100,000 cells, {n_markers} markers per group", rows)
    return times


def rare_group() -> None:
    rows = []
    for n_markers in (CLEAR, FAINT):
        adata = scs.datasets.simulate_cells(100_000, n_markers=n_markers, rare_fraction=0.01)
        rare = adata.obs["label"] == adata.obs["label"].value_counts().idxmin()
        for tool in TOOLS:
            fit(tool, adata)
            found = adata.obs[tool] == adata.obs[tool][rare].mode()[0]
            rows.append(
                {
                    "markers": n_markers,
                    "tool": tool,
                    "recall": found[rare].mean(),
                    "precision": rare[found].mean(),
                }
            )
    report("A group of 1% among 100,000 cells", rows)


def lloyd_iteration() -> None:
    values = scs.datasets.simulate_cells(100_000).X
    wide, p = values.astype(np.float64), values.shape[1]
    means = wide[:10].toarray()
    members = pd.get_dummies(np.arange(values.shape[0]) % 10).to_numpy(np.float64)
    bare = seconds(lambda: (wide @ means.T, wide.T @ members))
    matrix = Matrix(open_source(values, 1), np.arange(p), np.zeros(p), np.ones(p))
    lloyd = StreamedKMeans(matrix, refit=False)
    ours = seconds(partial(lloyd.step, np.ones(p), State(np.ones(p), detail=means)))
    report(
        "One iteration on one core, all features active",
        [{"Lloyd s": ours, "X·M and XᵀR s": bare, "ratio": ours / bare}],
    )


def two_cores() -> None:
    cells = scs.datasets.simulate_cells(5000, n_markers=CLEAR)
    searches = {
        "sparse_kmeans, K searched": partial(scs.tl.sparse_kmeans, cells),
        "sparse_kmeans, gap": partial(
            scs.tl.sparse_kmeans, cells, 10, criterion="gap", n_permutations=5
        ),
        "penalized_gmm, K searched": partial(scs.tl.penalized_gmm, cells, range(8, 13)),
    }
    rows = []
    for name, search in searches.items():
        one, two = (seconds(partial(search, n_jobs=n_jobs, progress=False), 1) for n_jobs in (1, 2))
        rows.append({"search": name, "one core s": one, "two cores s": two, "speed-up": one / two})
    report("5000 cells", rows)


def many_cells(n_cells: int, times: dict[str, float]) -> None:
    adata, rows = scs.datasets.simulate_cells(n_cells, n_markers=CLEAR), []
    with tempfile.TemporaryDirectory() as folder:
        adata.write_h5ad(path := Path(folder, "cells.h5ad"))
        for tool in TOOLS:
            elapsed = seconds(partial(fit, tool, adata), 1)
            row = {
                "tool": tool,
                "s": elapsed,
                "× time at 100,000": elapsed / times[tool],
                "ARI": ari(adata, tool),
            }
            rows.append(row | {"extra GB": extra_gigabytes(partial(fit, tool, adata))})
        report(f"{n_cells:,} cells, a matrix of {gigabytes(adata):.2f} GB", rows)
        command = [
            sys.executable,
            __file__,
            "--backed",
            str(path),
            "--cap",
            str(0.9 * gigabytes(adata)),
        ]
        subprocess.run(command, check=True)


def backed_under_cap(path: str, cap: float) -> None:
    """The cap holds for the whole process: Python, the libraries and the labels too."""
    resource.setrlimit(resource.RLIMIT_DATA, (int(cap * 1e9), int(cap * 1e9)))
    adata, rows = anndata.read_h5ad(path, backed="r"), []
    for tool in TOOLS:
        elapsed = seconds(partial(fit, tool, adata), 1)
        rows.append({"tool": tool, "s": elapsed, "ARI": ari(adata, tool)})
    report(f"Backed, with the process limited to {cap:.2f} GB", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1_000_000)
    parser.add_argument("--backed", help=argparse.SUPPRESS)
    parser.add_argument("--cap", type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    silence_warnings()
    if arguments.backed:
        backed_under_cap(arguments.backed, arguments.cap)
    else:
        times = against_peers(CLEAR)
        against_peers(FAINT)
        rare_group()
        lloyd_iteration()
        two_cores()
        many_cells(arguments.cells, times)
