"""Row chunks of a Dask array, visited where they live by whichever scheduler is active."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import dask
import numpy as np
import scipy.sparse

from .._runtime.threads import single_threaded_blas
from .block import Partial, combine
from .chunks import STORED_BY_COLUMN, cut, sliced_source

_FAN_IN = 16


class DaskSource:
    def __init__(self, array: Any) -> None:
        if np.isnan(array.shape).any():
            raise ValueError("The Dask chunks have unknown sizes: call `X.compute_chunk_sizes()`.")
        if array.numblocks[1] > 1:
            if scipy.sparse.issparse(array._meta):
                raise TypeError(f"{STORED_BY_COLUMN} Dask chunks must hold whole rows.")
            array = array.rechunk({1: -1})
        self.shape = (int(array.shape[0]), int(array.shape[1]))
        ranges = (slice(*ends) for ends in pairwise(np.cumsum([0, *array.chunks[0]]).tolist()))
        self._chunks = [
            (chunk, rows)
            for chunk, rows in zip(array.to_delayed().ravel(), ranges, strict=True)
            if rows.stop > rows.start
        ]

    def scan(self, task: Callable[..., Partial], *per_row: Any) -> Partial:
        """Totals are summed on the workers in a fixed tree, so a lost worker changes no bit."""
        shared = _literal(task)
        parts = [
            dask.delayed(_visit)(chunk, shared, _literal(cut(per_row, rows)))
            for chunk, rows in self._chunks
        ]
        while len(parts) > 1:
            groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
            parts = [dask.delayed(combine)(group) for group in groups]
        return parts[0].compute()


class _Box:
    """Keeps Dask from looking for tasks inside a value."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _literal(value: Any) -> Any:
    return dask.delayed(_Box(value), traverse=False, pure=False)


def _visit(chunk: Any, task: _Box, per_row: _Box) -> Partial:
    with single_threaded_blas():
        return sliced_source(chunk, n_threads=1).scan(task.value, *per_row.value)
