"""A dense block: a centred and scaled float64 copy."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._runtime.compiled import Floats, Ints, kernel
from .block import Block
from .hashing import swap_partner


class DenseBlock(Block):
    def __init__(self, values: Floats) -> None:
        self.values = np.ascontiguousarray(values, np.float64)
        self.shape = (values.shape[0], values.shape[1])

    @classmethod
    def standardizing(cls, raw: NDArray[Any], center: Floats, scale: Floats) -> Self:
        values = np.subtract(raw, center, dtype=np.float64, order="C")
        if (scale != 1).any():
            values /= scale
        return cls(values)

    @cached_property
    def _squares(self) -> Floats:
        return self.values**2

    def dot(self, right: Floats) -> Floats:
        return self.values @ right

    def weighted_sums(self, weights: Floats) -> Floats:
        return weights.T @ self.values

    def square_dot(self, right: Floats) -> Floats:
        return self._squares @ right

    def weighted_squares(self, weights: Floats) -> Floats:
        return weights.T @ self._squares

    def group_sums(self, labels: Ints, n_groups: int) -> Floats:
        return _group_sums(self.values, labels.astype(np.intp, copy=False), n_groups, False)

    def group_squares(self, labels: Ints, n_groups: int) -> Floats:
        return _group_sums(self.values, labels.astype(np.intp, copy=False), n_groups, True)

    def take_rows(self, rows: Ints) -> Self:
        return type(self)(self.values[rows])

    def take_columns(self, columns: Ints) -> Self:
        if len(columns) == self.shape[1]:
            return self
        return self.scaled_columns(columns, np.ones(len(columns)))

    def scaled_columns(self, columns: Ints, factors: Floats) -> Self:
        taken = np.empty((self.shape[0], len(columns)))  # NumPy allocates faster than numba
        _take_columns(self.values, columns.astype(np.intp, copy=False), factors, taken)
        return type(self)(taken)

    def rescaled(self, factors: Floats, center: Floats | None = None) -> Self:
        return type(self)((self.values if center is None else self.values - center) * factors)

    def permuted(self, seed: int, columns: Ints | None = None) -> Self:
        values = self.values.copy()
        _shuffle_columns(values, np.arange(self.shape[1]) if columns is None else columns, seed)
        return type(self)(values)

    def to_dense(self) -> Floats:
        return self.values

    def to_array(self) -> Floats:
        return self.values

    def row_storage(self) -> tuple[Ints, None, Floats]:
        return np.arange(self.shape[0] + 1) * self.shape[1], None, self.values.reshape(-1)

    def gram(self) -> Floats:
        return self.values @ self.values.T


@kernel
def _group_sums(values: Floats, labels: Ints, n_groups: int, squared: bool) -> Floats:
    sums = np.zeros((n_groups, values.shape[1]))
    for i in range(len(values)):
        if labels[i] >= 0:
            row, total = values[i], sums[labels[i]]
            for j in range(len(row)):
                total[j] += row[j] * row[j] if squared else row[j]
    return sums


@kernel
def _take_columns(values: Floats, columns: Ints, factors: Floats, taken: Floats) -> None:
    for i in range(len(values)):
        row, target = values[i], taken[i]
        if len(columns) == len(row):
            for j in range(len(row)):
                target[j] = row[j] * factors[j]
        else:
            for j in range(len(columns)):
                target[j] = row[np.uint64(columns[j])] * factors[j]


@kernel
def _shuffle_columns(values: Floats, columns: Ints, seed: int) -> None:
    for first in range(0, len(columns), 64):  # a strip of columns stays in cache
        strip = columns[first : first + 64]
        for i in range(1, len(values)):
            for column in strip:
                j, partner = np.uint64(column), swap_partner(seed, i, column)
                values[i, j], values[partner, j] = values[partner, j], values[i, j]
