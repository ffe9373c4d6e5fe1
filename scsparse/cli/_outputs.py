"""Checking and writing the files that the command line makes."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, redirect_stderr
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING

import scsparse as scs

from .._runtime.files import is_same_file, replacing, writable_target

if TYPE_CHECKING:
    from anndata import AnnData

_CLASS_COLUMNS = ("subtype", "population", "label")
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
# Readers open these beside the file that is named.
_COMPANIONS = (".bed", ".bim", ".fam", ".map", ".cls", ".gct", ".res")


class HDF5WriteError(OSError):
    """The system refused a write by HDF5, which may then crash when the interpreter exits."""


def check_outputs(arguments: argparse.Namespace) -> None:
    """Before the work begins: each can be written, and none is an input or another output."""
    taken = list(_inputs(arguments))
    for option, path, suffixes in _outputs(arguments):
        if path.suffix.lower() not in suffixes or path.is_dir():
            raise ValueError(f"{option} must name a {' or '.join(suffixes)} file; got {path}.")
        writable_target(path)
        for role, other in taken:
            may_add_to_input = (option, role) == ("--output", "the input") and _is_h5ad(other)
            if is_same_file(path, other) and not may_add_to_input:
                raise ValueError(
                    f"{option} {path} is the same file as {role}, {other}, which would be lost. "
                    "Choose another name."
                )
        taken.append((option, path))


def refuse_to_replace_input(arguments: argparse.Namespace) -> None:
    """To be called before any change to the matrix."""
    if Path(arguments.input).expanduser().exists() and is_same_file(
        arguments.input, arguments.output
    ):
        raise ValueError(
            f"--output {arguments.output} is the same file as the input, whose values would be "
            "lost in preprocessing. Choose another name."
        )


def write_outputs(adata: "AnnData", arguments: argparse.Namespace) -> list[Path]:
    """No file is replaced until all are complete."""
    writers: dict[str, Callable[[Path], None]] = {
        "--output": lambda path: _save(adata, path),
        "--plot": lambda path: _draw(adata, arguments.method, path),
    }
    with ExitStack() as drafts:
        for option, path, _ in _outputs(arguments):
            draft = drafts.enter_context(replacing(path))
            try:
                writers[option](draft)
            except OSError as error:
                kind = HDF5WriteError if isinstance(error, HDF5WriteError) else OSError
                raise kind(
                    f"{path} could not be written, and no file was changed. Check the free space "
                    f"and your quota. The cause: {error}"
                ) from None
    return [path for _, path, _ in _outputs(arguments)]


def _outputs(arguments: argparse.Namespace) -> Iterator[tuple[str, Path, Sequence[str]]]:
    yield "--output", arguments.output, (".h5ad",)
    if arguments.plot:
        yield "--plot", arguments.plot, _FIGURE_SUFFIXES


def _inputs(arguments: argparse.Namespace) -> Iterator[tuple[str, Path]]:
    path = Path(arguments.input)
    yield "the input", path
    if arguments.sample_sheet:
        yield "the sample sheet", arguments.sample_sheet
    for stem in {path.name, Path(path.name.removesuffix(".gz")).stem}:
        for suffix in _COMPANIONS:
            yield "a part of the input", path.parent / f"{stem}{suffix}"


def _is_h5ad(path: Path) -> bool:
    import h5py

    return h5py.is_hdf5(path.expanduser())


def _save(adata: "AnnData", path: Path) -> None:
    import anndata

    failures: list[str] = []
    # h5py cannot raise while it closes an object, and prints a traceback instead.
    hook, sys.unraisablehook = sys.unraisablehook, lambda lost: failures.append(str(lost.exc_value))
    try:
        # Nullable strings come from the input, so the user's anndata reads them.
        with (
            redirect_stderr(StringIO()),
            anndata.settings.override(allow_write_nullable_strings=True),
        ):
            try:
                adata.write_h5ad(path)
            except (OSError, RuntimeError) as error:
                failures.append(str(error))
            gc.collect()
    finally:
        sys.unraisablehook = hook
    if failures:
        code = re.search(r"errno = (\d+)", " ".join(failures))
        raise HDF5WriteError(os.strerror(int(code[1]))) if code else OSError(failures[0])


def _draw(adata: "AnnData", key: str, path: Path) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    # Not through pyplot, so that no display is needed.
    figure = Figure(figsize=(13, 6), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(1, 2, width_ratios=(2, 1))
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    classes = next((name for name in _CLASS_COLUMNS if name in adata.obs), None)
    scs.pl.heatmap(adata, key, color=classes, ax=left.subplots(), show=False)
    scs.pl.weights(adata, key, ax=right.subplots(), show=False)
    figure.savefig(path, dpi=150)
