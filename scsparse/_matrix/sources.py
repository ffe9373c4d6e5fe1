"""Where raw rows come from: memory, a file, or Dask workers."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._runtime.compiled import Bools
from .block import Partial
from .chunks import Chunk, Source, chunk_rows, sliced_source


def open_source(array: Any, n_threads: int) -> Source:
    """Wrap a samples × features matrix of any supported kind, without reading it."""
    if np.dtype(array.dtype).kind not in "fiub":
        raise TypeError(
            f"The matrix holds {array.dtype} values, not real numbers. Convert it with "
            "`.astype(float)`, or letter genotypes with `scs.pp.encode_genotypes`."
        )
    if "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array):
        from .dask_source import DaskSource

        return DaskSource(array)
    return sliced_source(array, n_threads)


def some_rows(source: Source, kept: Bools) -> Source:
    """The rows where `kept` is True, without reading or copying any."""
    return source if kept.all() else _SomeRows(source, kept)


@dataclass(frozen=True)
class _SomeRows:
    whole: Source
    kept: Bools

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.kept.sum()), self.whole.shape[1]

    def scan(self, task: Callable[..., Partial], *per_row: Any) -> Partial:
        position = np.maximum(np.cumsum(self.kept) - 1, 0)
        spread = [None if values is None else values[position] for values in per_row]
        return self.whole.scan(partial(_on_kept, task), self.kept, *spread)


def _on_kept(task: Callable[..., Partial], chunk: Chunk, kept: Bools, *per_row: Any) -> Partial:
    if not len(rows := np.flatnonzero(kept)):
        return Partial()
    return task(chunk_rows(chunk, rows), *(None if v is None else v[rows] for v in per_row))
