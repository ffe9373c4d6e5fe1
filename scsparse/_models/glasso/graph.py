"""The graph of a graphical lasso: its components, and the determinant of a sparse matrix."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from ..._matrix import Floats, Ints, kernel
from .sweep import Square

_SPARSE_PIVOT, _SPARSE_FROM_SIZE = 0.08, 500


@kernel
def components(covariance: Floats, rho: float) -> tuple[Ints, Ints]:
    """The connected components of |S| > ρ: features in order, and where each component ends.

    Each feature is followed by the one most strongly tied to those before it (Prim's order), so
    that consecutive columns have much the same neighbours, whose rows then stay in the cache.
    """
    p = len(covariance)
    order, ends, tie = np.arange(p), np.empty(p, np.intp), np.zeros(p)
    n_components = 0
    for done in range(p):
        row, strongest, best = covariance[order[done]], rho, -1
        for t in range(done + 1, p):
            tie[t] = max(tie[t], abs(row[np.uint64(order[t])]))
            if tie[t] > strongest:
                strongest, best = tie[t], t
        if best < 0:
            ends[n_components] = done + 1
            n_components += 1
        else:
            order[done + 1], order[best] = order[best], order[done + 1]
            tie[best] = tie[done + 1]
    return order, ends[:n_components]


def log_determinant(matrix: Square) -> float:
    """Of a symmetric matrix, which is overwritten; NaN unless it is positive definite."""
    if len(matrix) < _SPARSE_FROM_SIZE:
        return _dense_log_determinant(matrix)
    sparse_part, left = _eliminate_sparse(matrix)
    rest = matrix[np.ix_(left, left)]
    return sparse_part + _dense_log_determinant(rest) if len(left) else sparse_part


@kernel
def _eliminate_sparse(matrix: Square) -> tuple[float, Ints]:
    """Gaussian elimination of the features with few neighbours, fewest first.

    Returns the sum of the logarithms of the pivots, and the features left.
    """
    p = len(matrix)
    degree, neighbours = np.empty(p, np.intp), np.empty(p, np.uint64)
    for i in range(p):
        degree[i] = np.count_nonzero(matrix[i]) - 1
    log_det, left = 0.0, np.ones(p, np.bool_)
    for n_left in range(p, 0, -1):
        j = np.argmin(degree)
        if degree[j] > max(_SPARSE_PIVOT * n_left, 8):
            break
        row, size = matrix[j], 0
        if not row[j] > 0:
            return np.nan, np.zeros(0, np.intp)
        log_det += np.log(np.float64(row[j]))
        left[j], degree[j] = False, 4 * p
        for k in range(p):
            if row[k] != 0 and left[k]:
                neighbours[size] = k
                size += 1
        for a in neighbours[:size]:
            target, factor, filled = matrix[a], row[a] / row[j], -1
            for b in neighbours[:size]:
                filled += target[b] == 0
                target[b] -= factor * row[b]
            degree[a] += filled
    return log_det, np.flatnonzero(left)


def _dense_log_determinant(matrix: Square) -> float:
    """By LAPACK's Cholesky factorisation, in place.

    It is called directly because NumPy factorises in double precision only, SciPy holds the GIL,
    and Numba never frees the arrays of a factorisation that fails.
    """
    name = "spotrf" if matrix.dtype == np.float32 else "dpotrf"
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    factorise = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)
    size, status = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    factorise(b"L", size, matrix.ctypes.data, size, ctypes.byref(status))
    return np.nan if status.value else 2 * float(np.log(matrix.diagonal(), dtype=np.float64).sum())
