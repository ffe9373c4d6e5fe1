"""Σ τ_kj |μ_kj|, (7) of Guo et al.: each mean is drawn to the feature's overall mean, zero."""

from functools import cached_property

import numpy as np

from ...._matrix import Floats
from .base import MeanPenalty


class L1(MeanPenalty):
    @cached_property
    def _weights(self) -> Floats | float:
        return 1.0 if self.reference is None else 1 / np.maximum(abs(self.reference), self.least)

    def terms(self, means: Floats) -> Floats:
        return (self._weights * abs(means)).sum(axis=0)

    def shrink(self, targets: Floats, precisions: Floats, lambda_: float) -> Floats:
        """μ = sign(m)·(|m| − λτ/a)₊: (9) of Zhou, Pan and Shen (2009)."""
        thresholds = lambda_ * self._weights / precisions
        return targets - np.clip(targets, -thresholds, thresholds)

    def dropping_lambdas(self, targets: Floats, precisions: Floats) -> Floats:
        return (precisions * abs(targets) / self._weights).max(axis=0)

    def relax(self, means: Floats, targets: Floats, precisions: Floats) -> Floats:
        return np.where(means != 0, targets, 0)

    @staticmethod
    def complexity(means: Floats) -> tuple[int, float]:
        most = len(means) - 1
        return int(np.minimum(np.count_nonzero(means, axis=0), most).sum()), most * np.log(2)
