"""Calibration and power of tl.significance."""

import argparse

import numpy as np
from common import report, silence_warnings
from scipy.stats import kstest

import scsparse as scs


def significance(replications: int) -> None:
    rows = []
    for tool, shift, count in [
        ("sparse_kmeans", 0.0, replications),
        ("sparse_hclust", 0.0, replications),
        ("sparse_kmeans", 0.8, replications // 4),
    ]:
        runs = []
        for seed in range(count):
            adata = scs.datasets.simulate_shifted(shift, random_state=seed)
            getattr(scs.tl, tool)(adata, 3)
            scs.tl.significance(adata, progress=False)
            found = adata.var[f"{tool}_fdr"] <= 0.1
            true = (found & adata.var["informative"]).sum() if shift else 0
            runs.append((adata.uns[tool]["significance"]["p_value"], found.sum(), true))
        p_values, found, true = np.transpose(runs)
        row = {"tool": tool, "μ": shift, "data sets": count, "features at FDR 0.1": found.mean()}
        row |= {
            "false share": np.mean((found - true) / np.maximum(found, 1)),
            "p ≤ 0.05": np.mean(p_values <= 0.05),
        }
        if shift:
            row["F1"] = np.mean(2 * true / (found + 50))
        else:
            row |= {
                "mean p": p_values.mean(),
                "uniformity (KS p)": kstest(p_values, "uniform").pvalue,
            }
        rows.append(row)
    report("Simulation 1, p = 500", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=40)
    replications = parser.parse_args().replications
    silence_warnings()
    significance(replications)
