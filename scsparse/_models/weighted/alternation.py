"""Cluster with the weights fixed, reweight with the clustering fixed, until neither changes.

This maximises Σ_j w_j f_j(X_j, Θ) over the weights w and the clustering Θ: criterion (5).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._matrix import Block, Floats, Ints
from ..._runtime.threads import checkpoint
from .weights import Sparsity


class State(NamedTuple):
    """A clustering Θ and the scores a_j = f_j(X_j, Θ) that it gives the features."""

    scores: Floats
    labels: Ints | None = None
    centers: Floats | None = None
    """Clusters × features: a sample belongs to the nearest of these."""
    medoids: Ints | None = None
    effects: Floats | None = None
    """Covariates × features: what is taken from a sample before it is compared with the centres."""


@dataclass(frozen=True)
class Solution:
    state: State
    weights: Floats
    converged: bool

    @property
    def objective(self) -> float:
        return float(self.weights @ self.state.scores)

    @property
    def labels(self) -> Ints:
        assert self.state.labels is not None
        return self.state.labels


class Stopping(NamedTuple):
    max_iter: int
    tol: float
    """On Σ|w − w_old| / Σ|w_old|, as in (13)."""


class Problem(ABC):
    """One method on one matrix."""

    @abstractmethod
    def published_start(self, rng: np.random.Generator) -> State:
        """The clustering under equal weights."""

    @abstractmethod
    def step(self, weights: Floats, state: State) -> State:
        """The best clustering under these weights; `state` itself if it cannot be improved."""

    def solve(self, state: State, sparsity: Sparsity, stopping: Stopping) -> Solution:
        weights = sparsity.weights(state.scores)
        for _ in range(stopping.max_iter):
            checkpoint()
            improved = self.step(weights, state) if weights.any() else state
            if improved is state:
                return Solution(state, weights, True)
            state, previous, weights = improved, weights, sparsity.weights(improved.scores)
            if np.abs(weights - previous).sum() <= stopping.tol * previous.sum():
                return Solution(state, weights, True)
        return Solution(state, weights, False)


class Partitioning(Problem):
    """A problem whose states hold labels."""

    @abstractmethod
    def start(self, labels: Ints) -> State:
        """A state that favours the features that make this partition."""


def weighted_columns(block: Block, weights: Floats) -> Block:
    """The columns of positive weight, each multiplied by the root of its weight."""
    active = np.flatnonzero(weights > 0)
    return block.scaled_columns(active, np.sqrt(weights[active]))
