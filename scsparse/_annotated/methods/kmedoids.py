"""`sparse_kmedoids`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from anndata import AnnData

from ..._models.weighted.distances import METRICS
from ..._runtime.arguments import check_choice
from ..._selection.weighted.partition import fit_kmedoids
from .base import Result, Run
from .weighted import WeightMethod, check_pairwise_input, label_all, with_clusters


class SparseKMedoids(WeightMethod):
    fewest = 2

    def __init__(self, adata: AnnData, arguments: Mapping[str, Any]) -> None:
        super().__init__(adata, arguments)
        self.metric, self.max_samples = arguments["metric"], arguments["max_samples"]
        check_choice("metric", self.metric, METRICS)
        check_pairwise_input(adata, arguments["layer"], self.max_samples)

    def fit(self, run: Run) -> Result:
        self.require_features(run)
        data = run.cohort
        fit = fit_kmedoids(data.training, run.plan, self.settings, self.metric, self.max_samples)
        solution, rows = fit.found.solution, data.fitted[fit.rows]
        centers = solution.state.centers
        assert centers is not None
        labels, order = label_all(
            data.matrix, rows, solution.labels, solution.weights, centers, self.metric
        )
        result = self.weights_result(fit.found)
        medoids = run.sample_names[rows[solution.state.medoids][order]]
        uns = {**result.uns, "medoids": [str(name) for name in medoids]}
        result = replace(result, count=fit.count, counted=fit.searched, uns=uns)
        return with_clusters(result, data.matrix, labels, centers[order])
