"""Factor analyzers N(μ_k, B_kB_kᵀ + D), with penalties on the means and on the rows of B_k.

Equation numbers are those of Xie, Pan and Shen (2010).
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._matrix import Block, Bools, Floats, Ints, Partial, Rows
from .em import Components, Evaluation, Expectation
from .factor_kernels import expand, shrink_loadings, shrink_means


@dataclass(frozen=True)
class Factors(Components):
    means: Floats
    loadings: Floats
    """Clusters × factors × features: each B_kᵀ."""
    noise: Floats
    """The diagonal of D."""

    @cached_property
    def common_variances(self) -> Floats:
        return np.einsum("kqj,kqj->kj", self.loadings, self.loadings)

    @property
    def marginal_variances(self) -> Floats:
        return self.common_variances + self.noise

    @cached_property
    def uncertainty(self) -> Floats:
        """C_k = (I + B_kᵀD⁻¹B_k)⁻¹, the covariance of a sample's factors."""
        information = (self.loadings / self.noise) @ self.loadings.mT
        return np.linalg.inv(information + np.eye(self.loadings.shape[1]))

    def _project(self, block: Block) -> tuple[Floats, Floats]:
        """Log-densities up to a common term, and the factors u_ik as clusters × rows × factors.

        By Woodbury's identity, with v = B_kᵀD⁻¹(z − μ_k) and u = C_k·v, the squared Mahalanobis
        distance is (z − μ_k)ᵀD⁻¹(z − μ_k) − uᵀv, and log det Σ_k = log det D − log det C_k.
        """
        slopes = np.concatenate([self.means[:, None], self.loadings], axis=1) / self.noise
        at_means = (slopes @ self.means[:, :, None]).mT
        products = block.dot(slopes.reshape(-1, block.shape[1]).T)
        products = products.reshape(block.shape[0], *slopes.shape[:2]).transpose(1, 0, 2)
        pulls = products[:, :, 1:] - at_means[:, :, 1:]
        factors = pulls @ self.uncertainty
        constants = np.linalg.slogdet(self.uncertainty)[1] - at_means[:, 0, 0]
        explained = np.einsum("kiq,kiq->ik", factors, pulls)
        return np.ascontiguousarray(products[:, :, 0].T + 0.5 * (explained + constants)), factors

    def evaluate(self, block: Block) -> Evaluation:
        log_densities, factors = self._project(block)
        normalizer = block.shape[0] * np.log(2 * np.pi * self.noise).sum()
        common = -0.5 * (normalizer + block.column_squares @ (1 / self.noise))
        return Evaluation(log_densities, common, partial(_statistics, block, factors))

    def scores(self, rows: Rows, labels: Ints) -> Floats:
        """Samples × factors: the expected factors in each sample's own cluster."""
        return rows.scan(self._own_factors, labels).rows[0]

    def _own_factors(self, block: Block, labels: Ints) -> Partial:
        return Partial(rows=(self._project(block)[1][labels, np.arange(len(labels))],))

    def take(self, clusters: Ints) -> Self:
        return type(self)(self.means[clusters], self.loadings[clusters], self.noise)

    def marginal(self, features: Ints) -> Self:
        return type(self)(
            self.means[:, features], self.loadings[..., features], self.noise[features]
        )

    def alike(self, first: int, second: int) -> bool:
        return all(np.array_equal(one[first], one[second]) for one in (self.means, self.loadings))

    def importance(self, proportions: Floats) -> Floats:
        """Adds the share of the variance within clusters that the factors explain."""
        common = proportions @ self.common_variances
        return super().importance(proportions) + common / (common + self.noise)

    def principal(self) -> Self:
        """The same distributions, with factors uncorrelated given a sample, the strongest first."""
        rotated = np.linalg.eigh(self.uncertainty)[1].mT @ self.loadings
        signs = np.where((rotated**3).sum(axis=2, keepdims=True) < 0, -1.0, 1.0)
        return type(self)(self.means, rotated * signs, self.noise)


def _statistics(block: Block, factors: Floats, responsibilities: Floats) -> tuple[Any, ...]:
    """With e = (1, u): Σ_i r_ik e_ik z_iᵀ, Σ_i r_ik e_ik e_ikᵀ, and the sums of squares."""
    n_clusters, n_rows, _ = factors.shape
    extended = np.concatenate([np.ones((n_clusters, n_rows, 1)), factors], axis=2)
    weighted = extended * responsibilities.T[:, :, None]
    sums = block.weighted_sums(weighted.transpose(1, 0, 2).reshape(n_rows, -1))
    return (
        sums.reshape(n_clusters, -1, block.shape[1]),
        weighted.mT @ extended,
        block.column_squares,
    )


@dataclass(frozen=True)
class FactorStep:
    """The M-step for the penalty λ₁ Σ|μ_kj| + λ₂ Σ‖b_kj‖₂ of (9).

    Plain EM crawls, as means trade off against the factors' average, and loadings against their
    spread. So the means are fitted with the factors integrated out, and the loadings are rescaled
    by parameter expansion. Each part still raises the penalized likelihood.
    """

    lambda_mean: float
    lambda_loading: float
    floor: Floats
    screened: Bools | None = None
    """If given, all other features have neither means nor loadings."""

    def maximize(self, expectation: Expectation, components: Factors) -> Factors:
        sums, products, squares = expectation.statistics
        kept = 1.0 if self.screened is None else self.screened
        means, loadings = np.empty_like(components.means), np.empty_like(components.loadings)
        sums, residuals, noise = sums * kept, squares.copy(), components.noise
        for k, size in enumerate(expectation.sizes):
            old = components.loadings[k] * kept
            target, old_average = sums[k, 0] / size, products[k, 0, 1:] / size
            means[k] = shrink_means(target, old, noise, old_average, self.lambda_mean / size)
            spreads = shrink_loadings(
                sums[k],
                products[k],
                size,
                means[k],
                old,
                components.uncertainty[k],
                noise,
                self.lambda_loading,
                loadings[k],
                residuals,
            )
            expand(loadings[k], spreads, size, self.lambda_loading)
        # D_j is the expected squared residual: (7).
        return Factors(means, loadings, np.maximum(residuals / expectation.sizes.sum(), self.floor))

    def penalty(self, components: Factors) -> float:
        return float(
            self.lambda_mean * np.abs(components.means).sum()
            + self.lambda_loading * np.sqrt(components.common_variances).sum()
        )
