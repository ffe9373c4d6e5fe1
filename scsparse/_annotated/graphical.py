"""What `graphical_gmm` refuses, and its precision matrices as slots."""

from scipy.sparse import csr_array

from .._mixture.em import Mixture
from .._mixture.graphical import Graphical
from .._mixture.graphical_family import GraphicalFamily
from .._runtime.memory import require_memory
from .mixture import Request

_REMEDY = (
    "Keep fewer features with `scs.pp.screen_variance(adata, n_top=300)`, or use "
    "`scs.tl.factor_gmm`, which needs no features × features matrix."
)
_MOST_DEFAULT_CLUSTERS = 10
_MOST_FEATURES_UNASKED = 1500
_LEAST_RHO = 1e-3
# Bytes per pair of features: in the solver, and for each matrix of a model.
_SOLVER_BYTES, _MATRIX_BYTES, _SCATTER_BYTES = 32, 8, 24


def require_feasible(request: Request, family: GraphicalFamily) -> None:
    """Refuse at once what would not fit in memory, has no solution, or would take hours unasked."""
    n, p = request.samples.rows.shape
    grid = request.plan.n_clusters or (1, _MOST_DEFAULT_CLUSTERS)
    n_matrices = 1 if family.shared else grid[-1]
    per_matrix = _MATRIX_BYTES + _SCATTER_BYTES * min(n / p / n_matrices, 1)
    require_memory(
        p * p * (_SOLVER_BYTES + n_matrices * per_matrix) * min(request.plan.workers.n_threads, 8),
        f"Precision matrices of {p:,} features",
        _REMEDY,
    )
    strengths = family.precision_strengths
    if strengths is None and p > _MOST_FEATURES_UNASKED:
        raise ValueError(
            f"A search for networks among {p:,} features would take long. {_REMEDY} To go ahead "
            f"with all of them, pass `lambda_precision`, for example {family.likely_strengths()}."
        )
    least = 0.5 * _LEAST_RHO * n / n_matrices * family.variances.mean()
    if strengths is not None and strengths[0] < least and n - grid[-1] < p * n_matrices:
        raise ValueError(
            f"lambda_precision={strengths[0]:g} is too small: {n} samples cannot determine "
            f"{n_matrices} full precision matrix(es) of {p} features. Leave it out, or use at "
            f"least {2 * least:.2g}."
        )


def precision_slots(mixture: Mixture, shared: bool) -> dict[str, csr_array]:
    assert isinstance(mixture.components, Graphical)
    matrices = [precision.matrix for precision in mixture.components.precisions]
    if shared:
        return {"precision": matrices[0]}
    return {f"precision_{k}": matrix for k, matrix in enumerate(matrices)}
