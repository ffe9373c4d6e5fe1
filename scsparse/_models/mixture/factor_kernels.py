"""The M-step of one factor analyzer. Loadings are factors × features, to loop over features."""

import numpy as np

from ..._matrix import Floats, vector_kernel

_REWEIGHTINGS = 4
_MOST_NEWTON_STEPS, _NEWTON_TOL = 30, 1e-10


@vector_kernel
def shrink_means(
    target: Floats, loadings: Floats, noise: Floats, average: Floats, lambda_: float
) -> Floats:
    """Lower ½(μ − target)ᵀΣ⁻¹(μ − target) + lambda_·‖μ‖₁, given the factors' old `average`.

    The first term is the least of ½‖target − μ − Bm‖²_D + ½‖m‖² over m. Without μ, which is the
    soft threshold of (13), that leaves a Huber regression for m, solved by reweighting.
    """
    q, p = loadings.shape
    if lambda_ == 0:
        return target
    weights = np.empty(p)
    for step in range(_REWEIGHTINGS + 1):
        free = target.copy()
        for a in range(q):
            for j in range(p):
                free[j] -= average[a] * loadings[a, j]
        if q == 0 or step == _REWEIGHTINGS:
            break
        for j in range(p):
            weights[j] = lambda_ / max(lambda_ * noise[j], abs(free[j]))
        average = _ridge_regression(loadings, weights, target)
    for j in range(p):
        free[j] -= max(-lambda_ * noise[j], min(free[j], lambda_ * noise[j]))
    return free


@vector_kernel
def _ridge_regression(loadings: Floats, weights: Floats, target: Floats) -> Floats:
    """(I + BᵀWB)⁻¹BᵀW·target, by elimination: `np.linalg.solve` takes seconds to compile."""
    q, p = loadings.shape
    system, solution = _weighted_gram(loadings, weights), np.zeros(q)
    for a in range(q):
        system[a, a] += 1
        for j in range(p):
            solution[a] += loadings[a, j] * weights[j] * target[j]
    for pivot in range(q):
        for a in range(q):
            factor = system[a, pivot] / system[pivot, pivot] if a != pivot else 0.0
            solution[a] -= factor * solution[pivot]
            for b in range(q):
                system[a, b] -= factor * system[pivot, b]
    for a in range(q):
        solution[a] /= system[a, a]
    return solution


@vector_kernel
def shrink_loadings(
    sums: Floats,
    products: Floats,
    size: float,
    mean: Floats,
    old: Floats,
    uncertainty: Floats,
    noise: Floats,
    lambda_: float,
    out: Floats,
    residuals: Floats,
) -> Floats:
    """Write the new loadings to `out`, and take what this cluster explains from `residuals`.

    Row j minimises ½bᵀAb − bᵀc_j + lambda_·D_j‖b‖, with A = Σ r·E[uuᵀ] and c_j = Σ r(z_j − μ_j)u
    for the factors u around the new mean: (15) and (16). Returns the eigenvalues of A.
    """
    q, p = old.shape
    offset = sums[0] / size - mean
    for j in range(p):
        residuals[j] -= mean[j] * (2 * sums[0, j] - size * mean[j])
    if q == 0:
        return np.zeros(0)
    old_average, average = products[0, 1:] / size, uncertainty @ (old @ (offset / noise))
    moments, cross = np.empty((q, q)), np.empty((q, p))
    for a in range(q):
        for b in range(q):
            moved = average[a] * average[b] - old_average[a] * old_average[b]
            moments[a, b] = products[a + 1, b + 1] + size * (uncertainty[a, b] + moved)
        for j in range(p):
            cross[a, j] = (
                sums[a + 1, j] - old_average[a] * sums[0, j] + size * average[a] * offset[j]
            )

    spreads, axes = np.linalg.eigh(moments)
    cross, limits = axes.T @ cross, lambda_ * noise
    lengths = _row_lengths(cross, spreads, limits) if lambda_ > 0 else np.ones(p)
    for a in range(q):
        for j in range(p):
            loading = cross[a, j] * lengths[j] / (spreads[a] * lengths[j] + limits[j])
            residuals[j] -= loading * (2 * cross[a, j] - spreads[a] * loading)
            out[a, j] = loading
    return spreads  # the factors are left on these axes: a rotation changes no density


@vector_kernel
def _row_lengths(cross: Floats, spreads: Floats, limits: Floats) -> Floats:
    """For each feature the t = ‖b‖ with Σ_a c_a²/(spread_a·t + limit)² = 1, or 0 if there is none.

    The inverse root of that sum is concave and nearly linear in t, so Newton's steps rise to it.
    """
    q, p = cross.shape
    lengths, value, slope = np.zeros(p), np.empty(p), np.empty(p)
    for _ in range(_MOST_NEWTON_STEPS):
        value[:], slope[:] = 0, 1e-300
        for a in range(q):
            for j in range(p):
                inverse = 1 / (spreads[a] * lengths[j] + limits[j])
                term = (cross[a, j] * inverse) ** 2
                value[j] += term
                slope[j] += term * spreads[a] * inverse
        n_moving = 0
        for j in range(p):
            excess = max(np.sqrt(value[j]) - 1, 0.0)
            lengths[j] += excess * value[j] / slope[j]
            n_moving += excess * excess > _NEWTON_TOL
        if n_moving == 0:
            break
    return lengths


@vector_kernel
def expand(loadings: Floats, spreads: Floats, size: float, lambda_: float) -> None:
    """Let the factors have the best covariance Ψ in place of I, and move it into the loadings.

    With each ‖b‖ bounded by its tangent, Ψ minimises n·log det Ψ + tr(Ψ⁻¹A) + tr(ΨM), where
    M = lambda_·Σ_j b_j b_jᵀ/‖b_j‖. For A = diag(spreads) = RRᵀ, Ψ = RXRᵀ with nX + X·RᵀMR·X = I.
    """
    q, p = loadings.shape
    if q == 0:
        return
    weights = np.zeros(p)
    for a in range(q):
        root = np.sqrt(spreads[a])
        for j in range(p):
            weights[j] += loadings[a, j] ** 2
            loadings[a, j] *= root
    for j in range(p):
        weights[j] = lambda_ / np.sqrt(weights[j]) if weights[j] > 0 else 0.0
    costs, axes = np.linalg.eigh(_weighted_gram(loadings, weights))
    scales = np.sqrt(2 / (size + np.sqrt(size**2 + 4 * np.maximum(costs, 0))))
    rotated = axes.T @ loadings
    for a in range(q):
        for j in range(p):
            loadings[a, j] = scales[a] * rotated[a, j]


@vector_kernel
def _weighted_gram(loadings: Floats, weights: Floats) -> Floats:
    q, p = loadings.shape
    gram = np.empty((q, q))
    for a in range(q):
        for b in range(a + 1):
            total = 0.0
            for j in range(p):
                total += loadings[a, j] * loadings[b, j] * weights[j]
            gram[a, b] = gram[b, a] = total
    return gram
