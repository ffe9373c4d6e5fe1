"""What a user waits for: the first call, the command line, and default calls beside scanpy's."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import anndata
import numpy as np
import scanpy as sc
import scipy.sparse
from common import external, extra_gigabytes, report, seconds, silence_warnings, wide

import scsparse as scs

TOOLS = ("sparse_kmeans", "sparse_hclust", "penalized_gmm", "graphical_gmm", "factor_gmm")
CELLS = ("sc_camp", "sc_cellbench_2protocols", "sc_pbmc_facs", "sc_ting")
FIRST_CALL = """
import sys, time, warnings
import scsparse as scs
warnings.simplefilter("ignore")
adata, tool = scs.datasets.srbct()[:, :200].copy(), getattr(scs.tl, sys.argv[1])
start = time.perf_counter()
tool(adata, 4, progress=False)
print(time.perf_counter() - start)
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, env=os.environ | environment, stderr=subprocess.DEVNULL)


def first_calls():
    rows = []
    for tool in TOOLS:
        with tempfile.TemporaryDirectory() as cache:
            first, later = (
                float(python("-c", FIRST_CALL, tool, NUMBA_CACHE_DIR=cache)) for _ in range(2)
            )
        rows.append({"tool": tool, "first ever, s": first, "in a later process, s": later})
    report("The first call", rows)


def command_line():
    with tempfile.TemporaryDirectory() as folder:
        words = "-m", "scsparse", "cluster", "srbct", "-k", "4", "-o", f"{folder}/out.h5ad"
        ours = seconds(partial(python, *words), 6)
    imports = seconds(partial(python, "-c", "import anndata, numba"), 5)
    report(
        "The command line",
        [{"s": ours, "importing anndata and numba, s": imports, "ratio": ours / imports}],
    )


def leiden_route(adata):
    sc.pp.pca(adata)
    sc.pp.neighbors(adata)
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2)


def searches():
    sets = {name: adata for name, adata in wide() if name in CELLS}
    for adata in sets.values():
        adata.X = scipy.sparse.csr_matrix(adata.X)
    rows = []
    for name, adata in ({"srbct": scs.datasets.srbct()} | sets).items():
        kmeans, mixture = (
            partial(getattr(scs.tl, tool), adata, progress=False) for tool in TOOLS[:3:2]
        )
        rows.append(
            {
                "data": name,
                "shape": f"{adata.n_obs} × {adata.n_vars}",
                "sparse_kmeans, s": seconds(kmeans),
                "on one core": seconds(partial(kmeans, n_jobs=1)),
                "penalized_gmm": seconds(mixture, 2),
                "PCA, neighbours, Leiden": seconds(partial(leiden_route, adata), 2),
            }
        )
    report("K searched", rows)


def growth():
    def cohort(n_samples, n_features):
        rng = np.random.default_rng(0)
        labels, batch = np.arange(n_samples) % 4, rng.integers(3, size=n_samples)
        values = rng.standard_normal((n_samples, n_features), np.float32)
        values[:, :80] += 1.5 * (labels[:, None] == np.arange(80) % 4)
        values += rng.standard_normal((3, n_features), np.float32)[batch]
        values[::50] *= 4
        return anndata.AnnData(values, obs={"batch": batch.astype(str)})

    rows = []
    for tool in TOOLS[:3:2]:
        costs = []
        for shape in ((1000, 1000), (10_000, 1000), (1000, 10_000)):
            call = partial(
                getattr(scs.tl, tool), cohort(*shape), 4, covariates="batch", progress=False
            )
            costs.append((seconds(call, 2), extra_gigabytes(call)))
        (time, memory), *larger = costs
        row = {"tool": tool, "1000 × 1000, s": time, "GB": memory}
        for what, (its_time, its_memory) in zip(("samples", "genes"), larger, strict=True):
            row[f"10× {what}: time, memory"] = f"{its_time / time:.1f}×, {its_memory / memory:.1f}×"
        rows.append(row)
    report("Growth", rows)


def networks():
    adata = anndata.read_h5ad(external("panel/golub3.h5ad"))
    scs.pp.screen_variance(adata, 3571)
    took = seconds(partial(scs.tl.graphical_gmm, adata, 3, progress=False), 1)
    wrong = round(
        adata.n_obs * scs.metrics.majority_error(adata.obs["label"], adata.obs["graphical_gmm"])
    )
    kept = adata.var["graphical_gmm_selected"].sum()
    report(
        "Networks", [{"genes": 3571, "s": took, "genes selected": kept, "samples misplaced": wrong}]
    )


if __name__ == "__main__":
    silence_warnings()
    first_calls()
    command_line()
    searches()
    growth()
    networks()
