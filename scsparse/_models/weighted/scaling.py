"""Low-dimensional coordinates whose distances follow the weighted features."""

from functools import partial

import numpy as np

from ..._matrix import Block, Floats, Ints, Partial, Rows
from ..._matrix.components import gram_scores, principal_scores
from .distances import dissimilarities


def weighted_components(data: Rows, weights: Floats, n_components: int, rows: Ints) -> Floats:
    """Principal components of the columns times √w: classical scaling of Σ_j w_j (x − x′)².

    The axes come from these `rows`, and every row is projected on them.
    """
    roots = np.sqrt(weights)
    sample = data.take_rows(rows).rescaled(roots)
    axes = sample.weighted_sums(principal_scores(sample, n_components)).T
    lengths = np.linalg.norm(axes, axis=0)
    axes = axes / np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)
    return data.scan(partial(_project, axes * roots[:, None])).rows[0]


def classical_scaling(block: Block, coefficients: Floats, metric: str, n_components: int) -> Floats:
    """Coordinates whose squared distances come closest to the dissimilarity D·c."""
    pairs = dissimilarities(block, coefficients, metric)
    pairs *= -0.5
    return gram_scores(pairs, min(n_components, len(pairs) - 1))


def _project(axes: Floats, block: Block) -> Partial:
    return Partial(rows=(block.dot(axes),))
