"""The command line. Libraries are imported late, so that help and mistakes are answered at once."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import scsparse as scs

from ._options import _METHODS as _METHODS
from ._options import _parser
from ._outputs import HDF5WriteError, check_outputs, write_outputs

__all__ = ["main"]

_USER_ERRORS = (ValueError, KeyError, TypeError, OSError, MemoryError, ImportError)
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            summary = _cluster(arguments)
    except _USER_ERRORS as error:
        message = str(error.args[0] if isinstance(error, KeyError) and error.args else error)
        if "impute_knn" in message and not arguments.impute:
            message += " On the command line, pass --impute."
        _complain("error", message or type(error).__name__)
        if argv is None and isinstance(error, HDF5WriteError):
            sys.stderr.flush()
            os._exit(1)  # skips HDF5's clean-up; the drafts are removed already
        return 1
    except KeyboardInterrupt:
        _complain("error", "interrupted; nothing was written.")
        return _INTERRUPTED
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if " ".join(message.split()) not in " ".join(summary.split()):
            _complain("warning", message)
    # A console with a legacy code page cannot show every symbol.
    encoding = sys.stdout.encoding or "utf-8"
    print(summary.encode(encoding, "replace").decode(encoding))
    return 0


def _complain(kind: str, message: object) -> None:
    print(f"scsparse: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _cluster(arguments: argparse.Namespace) -> str:
    check_outputs(arguments)
    if arguments.method == "sparse_hclust" and isinstance(arguments.k, range):
        raise ValueError("sparse_hclust cuts its tree once: give -k one number, or leave it out.")
    if arguments.log and arguments.recipe not in (None, "beer"):
        raise ValueError(f"--recipe {arguments.recipe} takes logarithms itself. Leave out --log.")
    from ._inputs import load, preprocess

    adata = load(arguments)
    choices = preprocess(adata, arguments)
    getattr(scs.tl, arguments.method)(adata, arguments.k, random_state=arguments.seed)
    summary = str(scs.get.summary(adata, arguments.method))
    written = " and ".join(map(str, write_outputs(adata, arguments)))
    return "\n".join([*choices, summary, f"Wrote {written}"])
