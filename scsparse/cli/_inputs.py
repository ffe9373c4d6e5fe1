"""Reading and preprocessing for the command line."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData

import scsparse as scs

from .._annotated.chromosomes import chromosome_names, is_autosome
from .._annotated.lookup import listing
from ..pp._scale import Scale
from ..pp._step import keeps_few, numeric_matrix, per_column
from ._options import BUNDLED
from ._outputs import refuse_to_replace_input

_ENOUGH_FEATURES = 50


def load(arguments: argparse.Namespace) -> AnnData:
    name = arguments.input
    if name in BUNDLED and not Path(name).is_file():
        if arguments.orientation:
            raise ValueError(f"--orientation is for tables, and {name} is a bundled data set.")
        adata = getattr(scs.datasets, name)()
    else:
        options = {"orientation": arguments.orientation} if arguments.orientation else {}
        try:
            adata = scs.read(name, **options)
        except FileNotFoundError as error:
            raise FileNotFoundError(f"{error} Bundled data sets: {', '.join(BUNDLED)}.") from None
    if arguments.sample_sheet:
        scs.io.join_samples(adata, arguments.sample_sheet)
    return adata


def preprocess(adata: AnnData, arguments: argparse.Namespace) -> list[str]:
    """Returns a line for each choice that the user did not spell out."""
    recipe, lines = arguments.recipe, []
    if recipe or arguments.log:
        refuse_to_replace_input(arguments)
    if _holds_genotypes(adata):
        if recipe or arguments.log:
            raise ValueError(
                "--recipe and --log are for expression, and the input holds genotypes."
            )
        lines += _choose_chromosomes(adata, arguments)
    elif arguments.chromosomes not in (None, ["all"]):
        raise ValueError("--chromosomes is for genotypes, and the input holds other values.")

    if recipe == "counts":
        _drop_samples(adata, _n_counted(adata) == 0, "no counts")
        scs.pp.recipe_counts(adata)
    elif arguments.log and not recipe:
        lines.append(_take_logarithms(adata))
    if arguments.impute and _n_missing(adata).any():
        refuse_to_replace_input(arguments)
        _impute(adata)
    if recipe and recipe != "counts":
        _apply_array_recipe(adata, recipe)
        if arguments.log:
            lines.append(_take_logarithms(adata))
    if arguments.top_genes:
        scs.pp.screen_variance(adata, arguments.top_genes)
    return lines


def _holds_genotypes(adata: AnnData) -> bool:
    """Expression tables may have a column of chromosomes too."""
    if not {"chrom", "counted_allele"} & set(adata.var.columns):
        return False
    values = _entries(adata)
    if (values < 0).any() or (values > 2).any():
        return False
    return "counted_allele" in adata.var.columns or Scale.of(values).whole_share == 1


def _choose_chromosomes(adata: AnnData, arguments: argparse.Namespace) -> list[str]:
    if arguments.chromosomes == ["all"]:
        return []
    chromosomes = adata.var["chrom"] if "chrom" in adata.var.columns else [""] * adata.n_vars
    if arguments.chromosomes is None:
        autosomal = is_autosome(chromosomes)
        if autosomal.all():
            return [f"Used all {adata.n_vars} SNPs, which lie on autosomes"]
        if not autosomal.any():
            _warn(
                "No SNP is known to lie on an autosome, so all are used, and sex may shape the "
                "clusters."
            )
            return []
    refuse_to_replace_input(arguments)
    before = pd.Series(chromosome_names(chromosomes)).replace("", "unknown")
    adata.var["_position"] = np.arange(adata.n_vars)
    scs.pp.filter_snps(adata, 0, 0, chromosomes=arguments.chromosomes or "autosomes")
    kept = before[adata.var.pop("_position").to_numpy()]
    others = before[~before.isin(kept)]
    if n_uncalled := len(before) - len(others) - len(kept):
        _warn(f"{n_uncalled} SNP(s) have no call at all and were removed.")
    chosen = "the chosen chromosomes" if arguments.chromosomes else "autosomes"
    return [
        f"Used the {len(kept)} SNPs on {chosen}, and left out {len(others)} on "
        f"{listing(others.unique(), 6)} (--chromosomes all keeps them)"
    ]


def _take_logarithms(adata: AnnData) -> str:
    values = _entries(adata)
    scale = Scale.of(values)
    has_zeros = scipy.sparse.issparse(adata.X) or bool((values == 0).any())
    if n_negative := np.count_nonzero(values < 0):
        raise ValueError(
            f"--log cannot take the {n_negative} negative value(s). If the data are logarithms "
            "already, leave it out; for raw Affymetrix intensities use --recipe dudoit."
        )
    if scale.is_logged(with_zeros=has_zeros):
        raise ValueError(
            f"The values look like logarithms already: {scale.evidence}. Leave out --log."
        )
    scs.pp.log(adata, pseudocount=int(has_zeros))
    return "Took log2(x + 1), as there are zeros" if has_zeros else "Took log2(x)"


def _impute(adata: AnnData) -> None:
    _drop_samples(adata, _n_missing(adata) == adata.n_vars, "no value at all")
    empty = per_column(adata.X, lambda slab: np.isnan(slab).all(axis=0))
    if empty.any():
        _warn(
            f"{empty.sum()} feature(s) have no value at all and were removed, the first being "
            f"{adata.var_names[empty.argmax()]!r}."
        )
        adata._inplace_subset_var(~empty)
    scs.pp.impute_knn(adata)


def _apply_array_recipe(adata: AnnData, recipe: str) -> None:
    n_before = adata.n_vars
    getattr(scs.pp, f"recipe_{recipe}")(adata)
    if adata.n_vars == 1 < n_before or (
        keeps_few(adata.n_vars, n_before) and adata.n_vars < _ENOUGH_FEATURES
    ):
        raise ValueError(
            f"--recipe {recipe} keeps only {adata.n_vars} of the {n_before} features, too few to "
            "cluster. Its thresholds are for raw Affymetrix intensities: leave it out for logged "
            "data, and use --log or --recipe counts for other raw data."
        )


def _drop_samples(adata: AnnData, empty: np.ndarray, lack: str) -> None:
    if empty.all():
        raise ValueError(f"Every sample has {lack}, so there is nothing to cluster.")
    if empty.any():
        _warn(
            f"{empty.sum()} sample(s) have {lack} and were removed: "
            f"{listing(adata.obs_names[empty], 5)}."
        )
        adata._inplace_subset_obs(~empty)


def _n_missing(adata: AnnData) -> np.ndarray:
    matrix = numeric_matrix(adata, None)
    return np.ravel((matrix != matrix).sum(axis=1))  # unlike isnan, this takes sparse matrices


def _n_counted(adata: AnnData) -> np.ndarray:
    return np.ravel((numeric_matrix(adata, None) != 0).sum(axis=1)) - _n_missing(adata)


def _entries(adata: AnnData) -> np.ndarray:
    matrix = numeric_matrix(adata, None)
    return matrix.data if scipy.sparse.issparse(matrix) else matrix


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
