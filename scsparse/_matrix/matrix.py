"""A centred and scaled matrix of any size, one row block at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from .._runtime.compiled import Floats, Ints
from .block import Block, Partial, Rows
from .chunks import Chunk, Source, chunk_columns, chunk_rows
from .csr import Csr
from .dense import DenseBlock
from .sparse import SparseBlock


@dataclass(frozen=True)
class Matrix:
    """Z = (X[:, columns] − center) / scale, for columns in increasing order."""

    source: Source
    columns: Ints
    center: Floats
    scale: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], len(self.columns)

    def scan(self, task: Callable[..., Partial], *per_row: Any) -> Partial:
        # Not a bound method: that would send the source along to Dask workers.
        visit = partial(_visit, task, self.columns, self.center, self.scale)
        return self.source.scan(visit, *per_row)

    def take_rows(self, rows: Ints) -> Block:
        wanted = np.zeros(self.shape[0], bool)
        wanted[rows] = True
        parts = list(self.source.scan(partial(_pick, self.columns), wanted).rows[0])
        chunk = Csr.stack(parts) if isinstance(parts[0], Csr) else np.concatenate(parts)
        return _as_block(chunk, self.center, self.scale)

    def raw(self) -> Self:
        """X[:, columns] itself."""
        return type(self)(self.source, self.columns, 0 * self.center, np.ones(len(self.columns)))

    def take_columns(self, columns: Ints) -> Self:
        return type(self)(
            self.source, self.columns[columns], self.center[columns], self.scale[columns]
        )


def group_moments(data: Rows, labels: Ints, n_groups: int) -> tuple[Floats, Floats]:
    """Each group's column means and variances, both k × p; zero for an empty group."""
    sums, squares = data.scan(partial(_group_totals, n_groups), labels).totals
    sizes = np.maximum(np.bincount(labels[labels >= 0], minlength=n_groups), 1)[:, None]
    means = sums / sizes
    return means, np.maximum(squares / sizes - means**2, 0)


def _group_totals(n_groups: int, block: Block, labels: Ints) -> Partial:
    return Partial((block.group_sums(labels, n_groups), block.group_squares(labels, n_groups)))


def _as_block(chunk: Chunk, center: Floats, scale: Floats) -> Block:
    if isinstance(chunk, Csr):
        return SparseBlock.standardizing(chunk, center, scale)
    return DenseBlock.standardizing(chunk, center, scale)


def _visit(
    task: Callable[..., Partial],
    columns: Ints,
    center: Floats,
    scale: Floats,
    chunk: Chunk,
    *per_row: Any,
) -> Partial:
    return task(_as_block(chunk_columns(chunk, columns), center, scale), *per_row)


def _pick(columns: Ints, chunk: Chunk, wanted: Any) -> Partial:
    rows = np.flatnonzero(wanted)
    boxed = np.empty(1, object)  # stacking then yields one chunk per block
    boxed[0] = chunk_columns(chunk_rows(chunk, rows), columns)
    return Partial(rows=(boxed,))
