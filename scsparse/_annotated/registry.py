"""Every clustering method, by the name of its tool.

A method is a subclass of `methods.base.Method`, which says how it is fitted, stored, restored and
used to predict. It is imported when first used.
"""

from importlib import import_module
from typing import Any, NamedTuple


class _Entry(NamedTuple):
    path: str
    kind: str


_METHODS = {
    "sparse_kmeans": _Entry("kmeans.SparseKMeans", "partition"),
    "sparse_kmedoids": _Entry("kmedoids.SparseKMedoids", "partition"),
    "sparse_hclust": _Entry("hclust.SparseHclust", "tree"),
    "cosa": _Entry("cosa.Cosa", "tree"),
    "penalized_gmm": _Entry("penalized.PenalizedMixture", "mixture"),
    "graphical_gmm": _Entry("graphical.GraphicalMixture", "mixture"),
    "factor_gmm": _Entry("factor.FactorMixture", "mixture"),
}

MIXTURE_METHODS = tuple(name for name, entry in _METHODS.items() if entry.kind == "mixture")
WEIGHT_METHODS = tuple(name for name, entry in _METHODS.items() if entry.kind != "mixture")
TREE_METHODS = tuple(name for name, entry in _METHODS.items() if entry.kind == "tree")


def method_class(name: str) -> Any:
    if name not in _METHODS:
        raise ValueError(f"This scsparse does not know the method {name!r}. Upgrade scsparse.")
    module, attribute = _METHODS[name].path.split(".")
    return getattr(import_module(f".methods.{module}", __package__), attribute)
