"""The graph of shared nearest neighbours, and how well a partition follows it."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._matrix import Floats, Ints
from . import choices

_MOST_NEIGHBORS, _FEWEST_NEIGHBORS, _ROWS_PER_NEIGHBOR = 15, 4, 8
_LEAST_OVERLAP = 1 / 15
_ROWS_AT_ONCE = 256


def shared_neighbors(points: Floats) -> coo_array:
    """Two samples are linked by the Jaccard index of their neighbourhoods."""
    n = len(points)
    size = min(n, 1 + int(np.clip(n // _ROWS_PER_NEIGHBOR, _FEWEST_NEIGHBORS, _MOST_NEIGHBORS)))
    norms = 0.5 * np.einsum("ij,ij->i", points, points)
    nearest = [
        np.argpartition(norms - part @ points.T, size - 1)[:, :size].ravel()
        for part in np.array_split(points, -(-n // _ROWS_AT_ONCE))
    ]
    members = csr_array(
        (np.ones(n * size), np.concatenate(nearest), np.arange(n + 1) * size), (n, n)
    )
    graph = coo_array(members @ members.T)
    overlap = graph.data / (2 * size - graph.data)
    graph.data = overlap * ((overlap > _LEAST_OVERLAP) & (graph.row != graph.col))
    graph.eliminate_zeros()
    return graph


def modularity(graph: coo_array, labels: Ints) -> float:
    """The share of the links that stay within clusters, less γ times the share by chance."""
    weights, own = graph.data / graph.data.sum(), labels[graph.row]
    degrees = np.bincount(own, weights)
    return float(weights @ (own == labels[graph.col]) - choices.RESOLUTION * degrees @ degrees)
