"""Ways to prepare counts, by the adjusted Rand index that they lead to with the true K given."""

import argparse
from collections.abc import Callable, Iterator

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData
from common import ari, external, report, silence_warnings, with_mean
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

import scsparse as scs


def count_sets(most_samples: int) -> Iterator[tuple[str, AnnData]]:
    for path in sorted(external("wide").glob("*.h5ad")):
        if anndata.read_h5ad(path, backed="r").uns["kind"] == "counts":
            adata = anndata.read_h5ad(path)
            adata = adata[np.random.default_rng(0).permutation(adata.n_obs)[:most_samples]]
            counts = adata.X.toarray().astype(np.float32)
            yield path.stem, AnnData(counts[:, counts.any(axis=0)], obs=adata.obs[["label"]])


def to_total(counts: np.ndarray, total: float | None = None) -> np.ndarray:
    depth = counts.sum(axis=1, keepdims=True)
    return counts / depth * (total or np.median(depth))


def median_of_ratios(counts: np.ndarray) -> np.ndarray:
    """Anders and Huber's size factors, over the positive counts."""
    logs = np.log(np.where(counts > 0, counts, np.nan))
    sizes = np.nanmedian(logs - np.nansum(logs, axis=0) / len(logs), axis=1, keepdims=True)
    return counts / np.exp(sizes - sizes.mean())


def pearson_residuals(counts: np.ndarray, theta: float = 100) -> np.ndarray:
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    limit = len(counts) ** 0.5
    return ((counts - expected) / np.sqrt(expected + expected**2 / theta)).clip(-limit, limit)


CANDIDATES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "recipe_counts": lambda x: scs.pp.recipe_counts(AnnData(x), copy=True).X,
    "log only": np.log1p,
    "log per 1e4": lambda x: np.log1p(to_total(x, 1e4)),
    "log per 1e6": lambda x: np.log1p(to_total(x, 1e6)),
    "log, ratios": lambda x: np.log1p(median_of_ratios(x)),
    "log, rescaled": lambda x: to_total(np.log1p(to_total(x))),
    "square root": lambda x: np.sqrt(to_total(x)),
    "Pearson": pearson_residuals,
}


def pca_kmeans(values: np.ndarray, k: int) -> np.ndarray:
    variable = values[:, np.argsort(-values.var(axis=0))[:2000]]
    scores = PCA(30, svd_solver="randomized", random_state=0).fit_transform(variable)
    return KMeans(k, n_init=10, random_state=0).fit_predict(scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400, help="the most to draw from a set")
    arguments = parser.parse_args()
    silence_warnings()
    sparse, plain = [], []
    for name, counts in count_sets(arguments.samples):
        k = counts.obs["label"].nunique()
        sparse.append({"data": name})
        plain.append({"data": name})
        for title, prepare in CANDIDATES.items():
            adata = AnnData(prepare(counts.X), obs=counts.obs.copy())
            scs.tl.sparse_kmeans(adata, k, progress=False)
            adata.obs["kmeans"] = pca_kmeans(adata.X, k)
            sparse[-1][title], plain[-1][title] = ari(adata, "sparse_kmeans"), ari(adata, "kmeans")
    report("sparse_kmeans", with_mean(sparse))
    report("k-means on 30 components of the 2000 most variable features", with_mean(plain))
    means = {"sparse_kmeans": sparse, "k-means, 30 components of 2000 genes": plain}
    means = {name: pd.DataFrame(rows).mean(numeric_only=True) for name, rows in means.items()}
    report("Mean over the sets", pd.DataFrame(means).reset_index(names="preparation"))


if __name__ == "__main__":
    main()
