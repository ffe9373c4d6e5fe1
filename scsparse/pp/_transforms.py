"""Changes to each value on its own."""

from typing import Any

import numpy as np
import scipy.sparse
from anndata import AnnData
from numpy.typing import NDArray

from .._runtime.arguments import check_real
from ._step import describe_cells, finish, numeric_matrix, step_docs

_EXACT_IN_FLOAT32 = 2**24


@step_docs
def truncate(
    adata: AnnData,
    floor: float | None = None,
    ceiling: float | None = None,
    *,
    layer: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Raise values to a floor, and lower them to a ceiling.

    Missing values stay missing. A sparse matrix stays sparse, so its range must include 0.

    Parameters
    ----------
    {adata}
    floor
        The smallest value to keep.
    ceiling
        The largest value to keep.
    {layer}
    {copy}

    Returns
    -------
    AnnData or None
        Replaces `.X` or the layer; returns the object if `copy=True`.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.leukemia()
    >>> scs.pp.truncate(adata, 100, 16_000)
    >>> float(adata.X.min()), float(adata.X.max())
    (100.0, 16000.0)
    """
    if floor is None and ceiling is None:
        raise ValueError("Give a `floor`, a `ceiling` or both.")
    low = -np.inf if floor is None else check_real("floor", floor, -np.inf)
    high = np.inf if ceiling is None else check_real("ceiling", ceiling, low)
    matrix = numeric_matrix(adata, layer)
    if not scipy.sparse.issparse(matrix):
        return finish(adata, layer, copy, values=np.clip(_as_float(matrix), low, high))
    if not low <= 0 <= high:
        raise ValueError(
            "These limits would replace every zero of the sparse matrix. If it fits, make "
            "it dense first with `.toarray()`; for counts use `sc.pp.log1p`, which needs no floor."
        )
    values = matrix.copy()
    values.data = np.clip(_as_float(values.data, narrow=True), low, high)
    values.eliminate_zeros()
    return finish(adata, layer, copy, values=values)


@step_docs
def log(
    adata: AnnData, base: float = 2, *, layer: str | None = None, copy: bool = False
) -> AnnData | None:
    """Take logarithms of positive intensities.

    Missing values stay missing. For counts with zeros, use :func:`scanpy.pp.log1p`.

    Parameters
    ----------
    {adata}
    base
        The base of the logarithm.
    {layer}
    {copy}

    Returns
    -------
    AnnData or None
        Replaces `.X` or the layer; returns the object if `copy=True`.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.leukemia()
    >>> scs.pp.log(adata, base=10)
    >>> round(float(adata.X.max()), 2)
    4.79
    """
    if check_real("base", base, 0) in (0, 1):
        raise ValueError(f"base must be positive and not 1; got {base!r}.")
    matrix = numeric_matrix(adata, layer)
    if scipy.sparse.issparse(matrix):
        raise ValueError(
            "The zeros of a sparse matrix are not positive and have no logarithm. Use "
            "`sc.pp.log1p`, or make it dense with `.toarray()` and apply `scs.pp.truncate`."
        )
    if (not_positive := matrix <= 0).any():
        raise ValueError(
            f"The logarithm needs positive values, and {describe_cells(adata, not_positive)}, are "
            "zero or negative. Set a floor with `scs.pp.truncate`, or use `sc.pp.log1p` for "
            "counts. Check also that the data are not logarithms already."
        )
    values = _as_float(matrix)
    logs = np.log10(values) if base == 10 else np.log2(values) / float(np.log2(base))
    return finish(adata, layer, copy, values=logs)


def _as_float(values: NDArray[Any], narrow: bool = False) -> NDArray[Any]:
    """Floats as they are; whole numbers as float64, or if `narrow` and exact as float32."""
    if values.dtype.kind == "f":
        return values
    exact = (
        narrow and max(int(values.max(initial=0)), -int(values.min(initial=0))) <= _EXACT_IN_FLOAT32
    )
    return values.astype(np.float32 if exact else np.float64)
