"""What people would run instead. Each takes a dense matrix, and K or None for its own choice."""

import numpy as np
import scanpy as sc
import scipy.sparse
from anndata import AnnData
from common import run_r
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph

CONSENSUS = """
found <- suppressMessages(ConsensusClusterPlus::ConsensusClusterPlus(
  t(x), maxK = most[1], reps = 50, seed = 1, plot = "pdf", title = "plots"))[-1]
ambiguous <- sapply(found, function(one) mean(abs(one$consensusMatrix - 0.5) < 0.4))
result <- found[[which.min(ambiguous)]]$consensusClass
"""


def most_variable(x, count):
    return x[:, np.argsort(-x.var(axis=0), kind="stable")[:count]]


def components(x, count):
    return PCA(min(count, min(x.shape) - 1), random_state=0).fit_transform(x)


def kmeans(x, k):
    return KMeans(k, n_init=10, random_state=0).fit_predict(components(x, 50))


def kmeans_top_500(x, k):
    return KMeans(k, n_init=10, random_state=0).fit_predict(most_variable(x, 500))


def ward(x, k):
    return AgglomerativeClustering(k).fit_predict(components(most_variable(x, 2000), 30))


def leiden_shared_neighbors(x, k):
    points, size = components(most_variable(x, 2000), 30), int(np.clip(len(x) // 5, 5, 20))
    near = kneighbors_graph(points, size, include_self=True)
    graph = scipy.sparse.csr_matrix(near @ near.T)
    graph.data /= 2 * size - graph.data
    graph.data[graph.data < 1 / 15] = 0
    graph.setdiag(0)
    graph.eliminate_zeros()
    return leiden(graph, k)


def leiden_scanpy(x, k):
    adata = AnnData(x.copy())
    if x.shape[1] > 2000:
        sc.pp.highly_variable_genes(adata, n_top_genes=2000, subset=True)
    sc.pp.scale(adata, max_value=10)
    sc.pp.pca(adata, min(50, min(adata.shape) - 1))
    sc.pp.neighbors(adata)
    return leiden(adata.obsp["connectivities"], k)


def leiden(graph, k):
    """At resolution 1, or given K at the resolution that comes closest to it."""
    adata, low, high, tried = AnnData(shape=(graph.shape[0], 0)), -7.0, 3.0, []
    for _ in range(12):
        middle = (low + high) / 2 if k else 0
        sc.tl.leiden(adata, np.exp(middle), adjacency=graph, flavor="igraph", n_iterations=2)
        tried.append(adata.obs["leiden"].to_numpy(int))
        if k in (None, found := tried[-1].max() + 1):
            break
        low, high = (middle, high) if found < k else (low, middle)
    return min(tried, key=lambda labels: abs(labels.max() + 1 - (k or 0)))


def consensus_cluster_plus(x, k):
    """Its defaults on the 2000 most variable features, centred; K by the least ambiguous pairs."""
    top, most = most_variable(x, 2000), min(10, len(x) // 4)
    return run_r(CONSENSUS, x=top - np.median(top, axis=0), most=np.array([[most]]))
