"""How the fits of the feature-weight methods are stored."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData

from .._matrix import Floats, Matrix
from .._runtime.arguments import check_integer
from .._runtime.memory import require_memory
from .._weighted.fit import PartitionFit
from .._weighted.search import Found, l1_bound
from .._weighted.weights import FeatureCount
from .lookup import layer_matrix
from .run import Result, Run, cluster_names

_BYTES_PER_PAIR = 24  # the matrix, and two more while it is built and linked


def check_pairwise_input(adata: AnnData, layer: str | None, max_samples: int | None) -> None:
    """Before anything is read: a method that compares all pairs needs its samples in memory."""
    matrix = layer_matrix(adata, layer)
    remedy = (
        "Pass `max_samples` (5000, say) to cluster a subsample and assign the other samples to its "
        "clusters, or use `scs.tl.sparse_kmeans`, which takes any number."
    )
    n = adata.n_obs
    if max_samples is not None:
        n = min(n, check_integer("max_samples", max_samples, 2))
    elif not (isinstance(matrix, np.ndarray) or scipy.sparse.issparse(matrix)):
        raise TypeError(
            "This method compares all pairs of samples, so it cannot stream a backed or Dask "
            f"matrix. {remedy} Or load the data with `.to_memory()`."
        )
    require_memory(_BYTES_PER_PAIR * n**2, f"The n × n dissimilarities of {n:,} samples", remedy)


def weighted_result(found: Found, params: Mapping[str, Any]) -> Result:
    """What all three methods store, with no clusters yet."""
    solution, notes = found.solution, list(found.notes)
    n_selected = np.count_nonzero(solution.weights)
    if not n_selected:
        raise ValueError(
            "No feature adds to the objective, so there is no clustering to find. Use more "
            "features or samples; for a complement, name fewer results in `complement_of`."
        )
    if not solution.converged:
        notes.append("The weights did not converge. Raise `max_iter` or `tol`.")
    if isinstance(found.sparsity, FeatureCount) and n_selected < found.sparsity.value:
        notes.append(
            f"Only {n_selected} features add to the objective, so fewer than "
            f"n_features={found.sparsity.value} are selected."
        )
    chosen = {"l1_bound": l1_bound(found.sparsity, solution), "n_features": int(n_selected)}
    selection = pd.DataFrame(found.selection)
    selection.loc[selection["chosen"], list(chosen)] = list(chosen.values())
    return Result(
        params=params,
        chosen=chosen,
        selection=selection.to_dict("list"),
        converged=solution.converged,
        weight=solution.weights,
        selected=solution.weights > 0,
        labels=None,
        notes=notes,
        uns={"criterion": params["criterion"], "objective": solution.objective},
    )


def partition_result(run: Run, fit: PartitionFit, params: Mapping[str, Any]) -> Result:
    result = weighted_result(fit.found, params)
    uns, obs = dict(result.uns), {}
    varm = {"centers": in_input_units(fit.centers, run.matrix)}
    if fit.coefficients is not None:
        varm["coefficients"] = fit.coefficients[:, None]
    if fit.medoids is not None:
        uns["medoids"] = [str(name) for name in run.adata.obs_names[fit.medoids]]
    if fit.alternatives:
        uns["alternative_objectives"] = [other.objective for other in fit.alternatives]
        varm["alternatives"] = np.column_stack([other.weights for other in fit.alternatives])
    for rank, other in enumerate(fit.alternatives, 1):
        names = cluster_names(other.labels.max() + 1)
        obs[f"alternative_{rank}"] = pd.Categorical.from_codes(other.labels, names)
    return replace(result, labels=fit.labels, uns=uns, obs=obs, varm=varm)


def in_input_units(centers: Floats, matrix: Matrix) -> Floats:
    """Features × clusters."""
    return (centers * matrix.scale + matrix.center).T
