"""Σ τ_j max_k |μ_kj|, (8) of Guo et al.: a feature's means are clipped and dropped together."""

from functools import cached_property

import numpy as np

from ...._matrix import Floats
from .base import MeanPenalty


class LInfinity(MeanPenalty):
    @cached_property
    def _weights(self) -> Floats:
        if self.reference is None:
            return np.ones(len(self.least))
        return 1 / np.maximum(abs(self.reference).max(axis=0), self.least)

    def terms(self, means: Floats) -> Floats:
        return self._weights * abs(means).max(axis=0)

    def shrink(self, targets: Floats, precisions: Floats, lambda_: float) -> Floats:
        """μ = m clipped at ±t, for the t ≥ 0 with Σ_k a_k (|m_k| − t)₊ = λτ."""
        bounds = _bounds(targets, precisions, lambda_ * self._weights)
        return np.clip(targets, -bounds, bounds)

    def dropping_lambdas(self, targets: Floats, precisions: Floats) -> Floats:
        return (precisions * abs(targets)).sum(axis=0) / self._weights

    def relax(self, means: Floats, targets: Floats, precisions: Floats) -> Floats:
        return np.where(means.any(axis=0), targets, 0)

    @staticmethod
    def complexity(means: Floats) -> tuple[int, float]:
        return (len(means) - 1) * int(means.any(axis=0).sum()), 0.0


def _bounds(targets: Floats, precisions: Floats, pulls: Floats) -> Floats:
    """Newton's steps from 0 end on t exactly, as the equation is piecewise linear."""
    bounds, sizes = np.zeros(len(pulls)), abs(targets)
    for _ in range(len(targets)):
        clipped = precisions * (sizes > bounds)
        moments = np.einsum("kj,kj->j", clipped, sizes) - pulls
        bounds = np.maximum(bounds, moments / np.maximum(clipped.sum(axis=0), 1e-300))
    return bounds
