"""Cluster with the weights fixed, reweight with the clustering fixed, until neither changes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._matrix import Block, Floats, Ints
from .._runtime.threads import checkpoint
from .weights import Sparsity


class State(NamedTuple):
    """A clustering Θ and the scores a_j = f_j(X_j, Θ) that it gives the features."""

    scores: Floats
    labels: Ints | None = None
    detail: Any = None
    """What else the method keeps from one step to the next."""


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


@dataclass(frozen=True)
class Stopping:
    max_iter: int
    tol: float
    """On Σ|w − w_old| / Σ|w_old|."""

    def reached(self, weights: Floats, previous: Floats) -> bool:
        return bool(np.abs(weights - previous).sum() <= self.tol * previous.sum())


class Alternation(ABC):
    """One method on one matrix."""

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
            if stopping.reached(weights, previous):
                return Solution(state, weights, True)
        return Solution(state, weights, False)


class Problem(Alternation):
    """A method on a block in memory, where it can be started from scratch."""

    @abstractmethod
    def published_start(self, rng: np.random.Generator) -> State:
        """The clustering under equal weights."""


class Partitioning(Problem):
    """A problem whose states hold labels."""

    @abstractmethod
    def start(self, labels: Ints) -> State:
        """A state that favours the features that make this partition."""

    @abstractmethod
    def centers(self, state: State) -> Floats:
        """Clusters × features: a sample belongs to the nearest of these."""


def weighted_columns(block: Block, weights: Floats) -> Block:
    """The columns of positive weight, each multiplied by the root of its weight."""
    active = np.flatnonzero(weights > 0)
    return block.scaled_columns(active, np.sqrt(weights[active]))
