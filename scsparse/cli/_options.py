"""The flags of the command line."""

import argparse
import re
from pathlib import Path
from typing import NoReturn

import scsparse as scs

_METHODS = (
    "sparse_kmeans",
    "sparse_kmedoids",
    "sparse_hclust",
    "penalized_gmm",
    "graphical_gmm",
    "factor_gmm",
)
BUNDLED = ("srbct", "leukemia", "hapmap")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"scsparse: error: {message} (see `{self.prog} --help`)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="scsparse", description=scs.__doc__)
    parser.add_argument("--version", action="version", version=f"scsparse {scs.__version__}")
    summary = "cluster the samples of a file, and save them with the feature weights"
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("cluster", help=summary, description=summary).add_argument
    add("input", metavar="INPUT", help=f"a data file, or one of: {', '.join(BUNDLED)}")
    add("-o", "--output", metavar="OUT.h5ad", type=Path, required=True, help="the result")
    add(
        "--method",
        metavar="NAME",
        choices=_METHODS,
        default=_METHODS[0],
        help=f"{', '.join(_METHODS)} (default: the first)",
    )
    add("-k", type=_cluster_counts, help="the number of clusters (4), or a range to search (2-8)")
    add("--top-genes", metavar="N", type=_positive, help="use the N features of largest variance")
    add("--plot", metavar="FILE", type=Path, help="draw a heatmap and the weights (png, pdf, svg)")
    add(
        "--orientation",
        choices=("features_in_rows", "samples_in_rows"),
        help="of a CSV, TSV or xlsx table (default: features_in_rows, with a warning)",
    )
    add("--sample-sheet", metavar="FILE", type=Path, help="annotations to join by sample name")
    add("--impute", action="store_true", help="fill missing values from the 5 nearest samples")
    add(
        "--recipe",
        choices=("counts", "dudoit", "yeoh", "beer"),
        help="preprocess raw counts (the first) or raw intensities (the others)",
    )
    add("--log", action="store_true", help="take log2, after adding 1 if there are zeros")
    add(
        "--chromosomes",
        metavar="WHICH",
        type=_chromosome_list,
        help="of genotypes: autosomes (default), all, or a list such as 1,2,X",
    )
    add("--seed", metavar="N", type=int, default=0, help="the random seed (default: 0)")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, got {text!r}")
    return int(text)


def _cluster_counts(text: str) -> int | range:
    match = re.fullmatch(r"([1-9]\d{0,5})(?:-([1-9]\d{0,5}))?", text)
    if match is None or int(match[1]) > int(match[2] or match[1]):
        raise argparse.ArgumentTypeError(
            f"expected a number like 4 or a range like 2-8, got {text!r}"
        )
    return int(text) if match[2] is None else range(int(match[1]), int(match[2]) + 1)


def _chromosome_list(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    if not names or ("all" in names and len(names) > 1):
        raise argparse.ArgumentTypeError(
            f"expected autosomes, all or a list like 1,2,X, got {text!r}"
        )
    return names
