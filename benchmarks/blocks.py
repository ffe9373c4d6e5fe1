"""Rules for balancing blocks on the multi-omics sets, by adjusted Rand index with the true K given.

Each set is clustered as published, and with each block in turn cut to a tenth of its features.
"""

import argparse
from collections.abc import Callable, Iterator

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData
from common import ari, external, report, silence_warnings

import scsparse as scs


def by_block(divisor: Callable[[np.ndarray], object]) -> Callable[[AnnData], np.ndarray]:
    def rule(adata: AnnData) -> np.ndarray:
        values = adata.X - adata.X.mean(axis=0)
        for columns in adata.var.groupby("block", observed=True).indices.values():
            values[:, columns] /= divisor(values[:, columns])
        return values / values.std()

    return rule


RULES: dict[str, Callable[[AnnData], np.ndarray]] = {
    "concatenated": lambda adata: adata.X,
    "balance_blocks": lambda adata: scs.pp.balance_blocks(adata, "block", copy=True).X,
    "mean variance": by_block(np.std),
    "total variance": by_block(np.linalg.norm),
    "first component": by_block(lambda block: np.linalg.norm(block, 2)),
    "each feature": by_block(lambda block: block.std(axis=0)),
}


def variants(adata: AnnData, seed: int) -> Iterator[tuple[str, AnnData]]:
    yield "as published", adata
    rng = np.random.default_rng(seed)
    for name in adata.var["block"].unique():
        keep = (adata.var["block"] != name).to_numpy() | (rng.random(adata.n_vars) < 0.1)
        yield "one block cut", adata[:, keep].copy()


def clustered(values: np.ndarray, source: AnnData, seed: int) -> AnnData:
    adata = AnnData(values, obs=source.obs[["label"]])
    scs.tl.sparse_kmeans(adata, adata.obs["label"].nunique(), random_state=seed, progress=False)
    return adata


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    silence_warnings()
    rows, n_changed = [], 0
    for path in sorted(external("wide").glob("multi_*.h5ad")):
        whole = anndata.read_h5ad(path)
        for seed in seeds:
            for sizes, adata in variants(whole, seed):
                scores = {
                    title: ari(clustered(rule(adata), adata, seed), "sparse_kmeans")
                    for title, rule in RULES.items()
                }
                rows.append({"sizes": sizes, "data": path.stem, **scores})
        inflated = whole.copy()
        inflated.X[:, (whole.var["block"] == whole.var["block"].iloc[0]).to_numpy()] *= 1000
        before, after = (
            clustered(RULES["balance_blocks"](one), one, 0) for one in (whole, inflated)
        )
        n_changed += (before.obs["sparse_kmeans"] != after.obs["sparse_kmeans"]).sum()
    by_set = pd.DataFrame(rows).groupby(["sizes", "data"]).mean()
    report("sparse_kmeans, mean over seeds", by_set.reset_index())
    report("Mean over the sets", by_set.groupby("sizes").mean().reset_index())
    print(f"\nLabels that change when a block is multiplied by 1000: {n_changed}")


if __name__ == "__main__":
    main()
