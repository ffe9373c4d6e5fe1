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
        return _summed(self.values, labels, n_groups)

    def group_squares(self, labels: Ints, n_groups: int) -> Floats:
        return _summed(self.values * self.values, labels, n_groups)

    @cached_property
    def column_squares(self) -> Floats:
        return np.einsum("ij,ij->j", self.values, self.values)

    def take_rows(self, rows: Ints) -> Self:
        return type(self)(self.values[rows])

    def take_columns(self, columns: Ints) -> Self:
        if len(columns) == self.shape[1]:
            return self
        return type(self)(self.values.take(columns, axis=1))

    def scaled_columns(self, columns: Ints, factors: Floats) -> Self:
        taken = self.values.take(columns, axis=1)
        return type(self)(np.multiply(taken, factors, out=taken))

    def reordered(self, positions: Ints) -> Self:
        return type(self)(self.values.take(positions, axis=1))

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


def _summed(values: Floats, labels: Ints, n_groups: int) -> Floats:
    sums = np.zeros((n_groups, values.shape[1]))
    _add_rows(values, labels.astype(np.intp, copy=False), sums)
    return sums


@kernel
def _add_rows(values: Floats, labels: Ints, sums: Floats) -> None:
    for i in range(values.shape[0]):
        k = labels[i]
        if k >= 0:
            for j in range(values.shape[1]):
                sums[k, j] += values[i, j]


@kernel
def _shuffle_columns(values: Floats, columns: Ints, seed: int) -> None:
    for first in range(0, len(columns), 64):  # a strip of columns stays in cache
        strip = columns[first : first + 64]
        for i in range(1, len(values)):
            for column in strip:
                j, partner = np.uint64(column), swap_partner(seed, i, column)
                values[i, j], values[partner, j] = values[partner, j], values[i, j]
