"""The graphical lasso: minimise −log det Θ + tr(SΘ) + ρ Σ_ij |θ_ij|, the diagonal included.

The problem splits exactly into the connected components of |S| > ρ. Each is solved by block
coordinate ascent on W = Θ⁻¹ (Friedman, Hastie and Tibshirani), with an active set per column.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from .._matrix import Floats, Ints, kernel
from .._runtime.threads import checkpoint
from .glasso_graph import components, log_determinant
from .glasso_sweep import Square, sweep

_BATCH = 128
_OVERSHOOT = 0.35
_FIRST_CHANGE, _LASSO_SHARE = 0.2, 0.005
# Overshoots and lasso shares, each slower and safer than the last.
_ATTEMPTS = ((_OVERSHOOT, _LASSO_SHARE), (0.0, _LASSO_SHARE / 5), (0.0, _LASSO_SHARE**2))
# Single precision halves the memory traffic that bounds large problems.
_SINGLE_FROM_SIZE, _SINGLE_FROM_TOL, _SINGLE_FROM_PENALTY = 200, 1e-5, 1e-2


class _Inverse(NamedTuple):
    """W with a unit diagonal, for some of the features."""

    features: Ints
    values: Square


@dataclass(frozen=True)
class Precision:
    """A positive definite Θ, and what makes the next solution quick to find."""

    matrix: csr_array
    log_det: float
    rho: float = 0.0
    inverses: tuple[_Inverse, ...] = ()

    @classmethod
    def of(cls, matrix: csr_array) -> Self:
        return cls(matrix, log_determinant(matrix.toarray()))

    def light(self) -> Self:
        """Without the dense matrices, for keeping."""
        return replace(self, inverses=())

    def loss(self, covariance: Floats, rho: float) -> float:
        theta = self.matrix
        return (
            _linear_terms(theta.indptr, theta.indices, theta.data, covariance, rho) - self.log_det
        )


def graphical_lasso(
    covariance: Floats,
    rho: float,
    start: Precision | None = None,
    *,
    tol: float = 1e-4,
    max_sweeps: int = 200,
) -> Precision:
    """Θ for a positive semidefinite S: positive definite and no worse than `start`, come what may.

    Sweeps end when no correlation in W changes by `tol`. For ρ = 0, S must be definite.
    """
    if rho == 0:
        theta = np.linalg.inv(covariance)
        return Precision(csr_array(0.5 * (theta + theta.T)), -np.linalg.slogdet(covariance)[1])
    order, ends = components(covariance, rho)
    inverses, entries, log_det = [], [], 0.0
    for features in _batches(order, ends):
        batch = _Batch(covariance, rho, features, tol)
        batch.solve(start, tol, max_sweeps)
        own_entries, own_log_det = batch.invert(tol)
        inverses.append(_Inverse(features, batch.w))
        entries.append(own_entries)
        log_det += own_log_det
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    matrix = csr_array(_by_row(rows, columns, values, len(order)), shape=covariance.shape)
    found = Precision(matrix, log_det, rho, tuple(inverses))
    if start is not None and start.loss(covariance, rho) < found.loss(covariance, rho):
        return replace(found, matrix=start.matrix, log_det=start.log_det)
    return found


def _batches(order: Ints, ends: Ints) -> Iterator[Ints]:
    """Whole components. Small ones are solved together, as a call costs more than their sweeps."""
    first = previous = 0
    for end in ends.tolist():
        if end - first > _BATCH and previous > first:
            yield order[first:previous]
            first = previous
        previous = end
    yield order[first:]


class _Batch:
    """The problem on some components, each feature scaled so that w_jj = s_jj + ρ becomes 1."""

    def __init__(self, covariance: Floats, rho: float, features: Ints, tol: float) -> None:
        self.features, self.rho, self.n_features = features, rho, len(covariance)
        self.unit = 1 / np.sqrt(covariance[features, features] + rho)
        bound = np.sqrt(rho) * self.unit
        single = (
            len(features) >= _SINGLE_FROM_SIZE
            and tol >= _SINGLE_FROM_TOL
            and bound.min() ** 2 >= _SINGLE_FROM_PENALTY
        )
        self.bound = bound.astype(np.float32 if single else np.float64)
        self.s, self.w, self.betas = (
            np.empty((len(features), len(features)), self.bound.dtype) for _ in range(3)
        )
        self.largest = _take_scaled(covariance, features, self.unit, self.s)

    def solve(self, start: Precision | None, tol: float, max_sweeps: int) -> None:
        """A warm start or long steps can make W indefinite, and are then given up."""
        if start is not None and start.inverses:
            for attempt in _ATTEMPTS[:2]:
                self._warm_start(start)
                if self._ascend(tol, max_sweeps, *attempt):
                    return
        for attempt in _ATTEMPTS:
            self._cold_start()
            if self._ascend(tol, max_sweeps, *attempt):
                return
        self._cold_start()

    def _cold_start(self) -> None:
        """S shrunk towards its diagonal as far as the bounds allow, which is positive definite."""
        shrunk = 1 - self.rho / self.largest if self.largest > self.rho else 0
        np.multiply(self.s, self.s.dtype.type(shrunk), out=self.w)
        np.fill_diagonal(self.w, 1)
        self.betas.fill(0)

    def _warm_start(self, start: Precision) -> None:
        position = np.full(self.n_features, -1)
        position[self.features] = np.arange(len(self.features))
        self.w.fill(0)
        self.betas.fill(0)
        for features, values in start.inverses:
            _scatter(values, position[features], self.w)
        _move_within_bounds(self.w, self.s, self.bound, self.rho / start.rho)
        theta = start.matrix
        _regressions(theta.indptr, theta.indices, theta.data, position, self.unit, self.betas)

    def _ascend(self, tol: float, max_sweeps: int, overshoot: float, lasso_share: float) -> bool:
        """Whether W stayed positive definite. The lassos are solved well below its changes."""
        expected = _FIRST_CHANGE
        for _ in range(max_sweeps):
            checkpoint()
            lasso_tol = max(lasso_share * max(expected, tol), 8 * float(np.finfo(self.s.dtype).eps))
            change = sweep(self.s, self.bound, self.w, self.betas, lasso_tol, overshoot)
            if change == np.inf:
                return False
            if max(change, 0.1 * lasso_share * expected) < tol:
                break
            expected = min(expected, change)
        return True

    def invert(self, tol: float) -> tuple[tuple[Ints, Ints, Floats], float]:
        """The rows, columns and values of Θ, and its log-determinant.

        Columns found one after another need not add up to a definite matrix before convergence.
        The diagonal is then raised until they do.
        """
        rows, columns, values = _to_precision(self.w, self.betas)
        shift = tol
        while not np.isfinite(log_det := log_determinant(self.betas)):
            values[rows == columns] += shift
            shift *= 4
            self.betas.fill(0)
            self.betas[rows, columns] = values
        values *= self.unit[rows] * self.unit[columns]
        log_det += 2 * np.log(self.unit).sum()
        return (self.features[rows], self.features[columns], values), log_det


@kernel
def _take_scaled(covariance: Floats, features: Ints, unit: Floats, out: Square) -> float:
    """Fill `out` with s_ij·unit_i·unit_j. Returns the largest |s_ij| off the diagonal."""
    largest = 0.0
    for i in range(len(features)):
        row, target = covariance[features[i]], out[i]
        for j in range(len(features)):
            value = row[np.uint64(features[j])] if i != j else 0.0
            largest = max(largest, abs(value))
            target[j] = value * (unit[i] * unit[j])
    return largest


@kernel
def _scatter(values: Square, position: Ints, out: Square) -> None:
    shared = np.flatnonzero(position >= 0)
    targets = position[shared].astype(np.uint64)
    for a in range(len(shared)):
        row, target = values[shared[a]], out[targets[a]]
        for b in range(len(shared)):
            target[targets[b]] = row[np.uint64(shared[b])]


@kernel
def _move_within_bounds(w: Square, s: Square, bound: Square, ratio: float) -> None:
    """Scale W − S as the penalty has been scaled, and clip it at the penalty."""
    for i in range(len(w)):
        for j in range(len(w)):
            limit = bound[i] * bound[j]
            w[i, j] = s[i, j] + max(-limit, min(ratio * (w[i, j] - s[i, j]), limit))
        w[i, i] = 1


@kernel
def _regressions(
    indptr: Ints, indices: Ints, data: Floats, position: Ints, unit: Floats, betas: Square
) -> None:
    """β_jk = −θ_jk/θ_jj, in the scaled units."""
    for feature in np.flatnonzero(position >= 0):
        j, own = position[feature], 1.0
        for t in range(indptr[feature], indptr[feature + 1]):
            if indices[t] == feature:
                own = data[t]
        for t in range(indptr[feature], indptr[feature + 1]):
            k = position[indices[t]]
            if k >= 0 and k != j:
                betas[j, k] = -data[t] / own * unit[j] / unit[k]


@kernel
def _to_precision(w: Square, betas: Square) -> tuple[Ints, Ints, Floats]:
    """Overwrite β with θ_jj = 1/(1 − w_jᵀβ_j) and θ_jk = −β_jk·θ_jj, averaged with θ_kj.

    Returns the rows, columns and values of the nonzero entries.
    """
    p, end = len(w), 0
    most = 2 * np.count_nonzero(betas) + p
    rows, columns = np.empty(most, np.intp), np.empty(most, np.intp)
    for j in range(p):
        start, explained = end, 0.0
        for k in range(p):
            if betas[j, k] != 0:
                explained += np.float64(betas[j, k]) * w[j, k]
                rows[end], columns[end] = j, k
                end += 1
        rows[end], columns[end], betas[j, j] = j, j, -1
        end += 1
        for k in columns[start:end]:
            betas[j, k] /= explained - 1
    for t in range(end):
        j, k = rows[t], columns[t]
        if betas[k, j] == 0:
            rows[end], columns[end] = k, j
            end += 1
        betas[j, k] = betas[k, j] = (betas[j, k] + betas[k, j]) / 2
    values = np.array([np.float64(betas[rows[t], columns[t]]) for t in range(end)])
    return rows[:end], columns[:end], values


@kernel
def _by_row(rows: Ints, columns: Ints, values: Floats, p: int) -> tuple[Floats, Ints, Ints]:
    """CSR arrays, the columns of a row in no order."""
    indptr = np.zeros(p + 1, np.int32)
    for row in rows:
        indptr[row + 1] += 1
    for row in range(p):
        indptr[row + 1] += indptr[row]
    free, indices, data = indptr.copy(), np.empty(len(rows), np.int32), np.empty(len(rows))
    for t in range(len(rows)):
        indices[free[rows[t]]], data[free[rows[t]]] = columns[t], values[t]
        free[rows[t]] += 1
    return data, indices, indptr


@kernel
def _linear_terms(indptr: Ints, indices: Ints, data: Floats, s: Floats, rho: float) -> float:
    total = 0.0
    for i in range(len(s)):
        for t in range(indptr[i], indptr[i + 1]):
            total += data[t] * s[i, indices[t]] + rho * abs(data[t])
    return total
