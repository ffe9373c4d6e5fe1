"""The graphical lasso."""

from .solver import Precision, graphical_lasso

__all__ = ["Precision", "graphical_lasso"]
