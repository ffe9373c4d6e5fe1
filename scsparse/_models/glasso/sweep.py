"""One sweep of the graphical lasso, on matrices scaled so that W has a unit diagonal."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._matrix import Ints, kernel, subroutine

Square: TypeAlias = NDArray[np.floating[Any]]

_STRIP = 32
_FEWEST_ADDED = 16
_NEAR_BOUND = 0.97
_MOST_ROUNDS, _MOST_PASSES = 20, 500


@kernel
def sweep(
    s: Square, bound: Square, w: Square, betas: Square, tol: float, overshoot: float
) -> float:
    """Update each column of W by its lasso, with penalties bound_i·bound_j.

    Steps go `overshoot` of their length too far, which saves up to half of the sweeps.
    Returns the largest change in W, or infinity if W is no longer positive definite.
    """
    p = len(s)
    column, active = np.empty(p, s.dtype), np.empty(p, np.intp)
    excess, change = np.empty(p, s.dtype), 0.0
    for first in range(0, p, _STRIP):
        last = min(first + _STRIP, p)
        for j in range(first, last):
            size = _likely_active(s[j], w[j], betas[j], bound, j, active)
            fresh = 0
            for _ in range(_MOST_ROUNDS):
                for k in active[fresh:size]:  # columns of this strip are as yet stored as rows only
                    for i in range(k + 1 if first <= k < j else first, j):
                        w[k, i] = w[i, k]
                _lasso(w, s[j], bound, bound[j], active[:size], betas[j], tol)
                size = fresh = _drop_zeros(active, size, betas[j])
                _combine_rows(w, active[:size], betas[j], column)
                if not _excess(s[j], column, betas[j], bound, j, tol, excess):
                    break
                size = _add_worst(excess, active, size)
            explained = 0.0
            for k in active[:size]:
                explained += column[k] * betas[j, k]
            if not explained < 1:
                return np.inf
            for i in range(first, j):
                w[j, i] = w[i, j]
            column[j] = 1
            change = max(change, _move(w[j], column, s[j], bound, bound[j], overshoot))
            w[j, j] = 1
        for k in range(p):
            for i in range(k + 1 if first <= k < last else first, last):
                w[k, i] = w[i, k]
    return change


@subroutine
def _likely_active(s: Square, w: Square, beta: Square, bound: Square, j: int, active: Ints) -> int:
    """The last sweep's support, and the entries of W that lie at or near their bound."""
    size, near = 0, s.dtype.type(_NEAR_BOUND * bound[j])
    for k in range(len(s)):
        active[np.uint64(size)] = k  # kept by moving on, which needs no branch
        size += ((beta[k] != 0) | (abs(w[k] - s[k]) > near * bound[k])) & (k != j)
    return size


@subroutine
def _lasso(
    w: Square, s: Square, bound: Square, own: float, active: Ints, beta: Square, tol: float
) -> None:
    """Coordinate descent on ½βᵀWβ − sᵀβ + Σ penalty·|β| over the active entries."""
    m = len(active)
    width = (m + 31) // 32 * 32
    space = np.empty((m + 4, width), w.dtype)  # one allocation: for few entries it is the main cost
    gram, residual, values = space[:m], space[m], space[m + 1]
    penalty, gathered = space[m + 2], space[m + 3]
    for a in range(m):
        k = np.uint64(active[a])
        residual[a], values[a], penalty[a], gathered[a] = s[k], beta[k], bound[k] * own, 0
    residual[m:] = 0
    for passes in range(_MOST_PASSES):
        largest = 0.0
        for a in range(m):
            if passes:
                pull = residual[a] + values[a]
                value = pull - max(-penalty[a], min(pull, penalty[a]))
                step, values[a] = value - values[a], value
            else:
                step = values[a]
            if step != 0:
                if not gathered[a]:
                    row, gathered[a] = w[active[a]], 1
                    for b in range(m):
                        gram[a, b] = row[np.uint64(active[b])]
                    gram[a, m:] = 0
                for b in range(width):
                    residual[b] -= step * gram[a, b]
                largest = max(largest, abs(step))
        if passes and not largest > tol:
            break
    for a in range(m):
        beta[active[a]] = values[a]


@subroutine
def _combine_rows(w: Square, rows: Ints, beta: Square, out: Square) -> None:
    """out = W·β, four rows at a time."""
    out[:] = 0
    for t in range(0, len(rows) - 3, 4):
        a, b, c, d = w[rows[t]], w[rows[t + 1]], w[rows[t + 2]], w[rows[t + 3]]
        fa, fb, fc, fd = beta[rows[t]], beta[rows[t + 1]], beta[rows[t + 2]], beta[rows[t + 3]]
        for k in range(len(out)):
            out[k] += fa * a[k] + fb * b[k] + fc * c[k] + fd * d[k]
    for row in rows[len(rows) // 4 * 4 :]:
        a, fa = w[row], beta[row]
        for k in range(len(out)):
            out[k] += fa * a[k]


@subroutine
def _drop_zeros(active: Ints, size: int, beta: Square) -> int:
    kept = 0
    for t in range(size):
        active[kept] = active[t]
        kept += beta[active[t]] != 0
    return kept


@subroutine
def _excess(
    s: Square, column: Square, beta: Square, bound: Square, j: int, tol: float, out: Square
) -> bool:
    """Whether some zero of β breaks its optimality condition; `out` is positive for those."""
    count, own, slack = 0, bound[j], s.dtype.type(tol)
    column[j] = s[j]
    for k in range(len(s)):
        over = abs(column[k] - s[k]) - own * bound[k] - slack
        out[k] = over if beta[k] == 0 else -slack
        count += out[k] > 0
    return count > 0


@subroutine
def _add_worst(excess: Square, active: Ints, size: int) -> int:
    """Few of many violators end up nonzero, so the set at most doubles."""
    found, most = size, max(_FEWEST_ADDED, size)
    for k in range(len(excess)):
        if excess[k] > 0:
            active[found] = k
            found += 1
    while found - size > 2 * most:
        mean, kept = 0.0, size
        for t in range(size, found):
            mean += excess[active[t]] / (found - size)
        for t in range(size, found):
            if excess[active[t]] > mean:
                active[kept] = active[t]
                kept += 1
        if kept in (size, found):
            return size + 2 * most
        found = kept
    return found


@subroutine
def _move(
    old: Square, new: Square, s: Square, bound: Square, own: float, overshoot: float
) -> float:
    """Move `old` to `new` and, within the bounds, beyond. Returns the largest difference."""
    largest, beyond = np.int32(0), old.dtype.type(overshoot)
    for k in range(len(old)):
        step, limit = new[k] - old[k], max(own * bound[k], abs(new[k] - s[k]))
        # Positive floats are ordered as their bits are, and a maximum of integers vectorises.
        largest = np.int32(max(largest, np.float32(abs(step)).view(np.int32)))
        old[k] = max(s[k] - limit, min(new[k] + beyond * step, s[k] + limit))
    return float(np.int32(largest).view(np.float32))
