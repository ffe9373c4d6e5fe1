"""Preprocessing of expression and genotype matrices, in place as in scanpy."""

from ._annotate import annotate_features
from ._blocks import balance_blocks
from ._collapse import collapse_features
from ._counts import recipe_counts
from ._filters import filter_floor, filter_quantile, filter_range
from ._genotypes import encode_genotypes, filter_snps
from ._impute import impute_knn
from ._linkage import prune_ld
from ._recipes import recipe_beer, recipe_dudoit, recipe_yeoh
from ._screens import screen_mixture, screen_variance
from ._transforms import log, truncate

__all__ = [
    "annotate_features",
    "balance_blocks",
    "collapse_features",
    "encode_genotypes",
    "filter_floor",
    "filter_quantile",
    "filter_range",
    "filter_snps",
    "impute_knn",
    "log",
    "prune_ld",
    "recipe_beer",
    "recipe_counts",
    "recipe_dudoit",
    "recipe_yeoh",
    "screen_mixture",
    "screen_variance",
    "truncate",
]
