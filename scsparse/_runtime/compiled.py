"""The one way in which hot loops are compiled, and the array types they take.

Users wait for compilation at their first call, so a loop is a kernel only where NumPy is much
slower. Allocating arrays is the slowest thing to compile: callers pass in the work space.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_REORDER_SUMS = {"reassoc", "contract", "nsz"}


@contextmanager
def announcing_compilation(wanted: bool) -> Iterator[None]:
    """Say once why a first call is slow. Loading kernels from the cache says nothing."""
    with event.install_listener("numba:compile", _Announcer()) if wanted else nullcontext():
        yield


class _Announcer(event.Listener):
    has_spoken = False

    def on_start(self, compilation: Any) -> None:
        is_ours = compilation.data["dispatcher"].py_func.__module__.startswith("scsparse.")
        if is_ours and not _Announcer.has_spoken:
            _Announcer.has_spoken = True
            logging.getLogger("scsparse").warning(
                "scsparse: compiling for this machine. It takes a few seconds, and is kept."
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing to add."""


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath=_REORDER_SUMS)


def subroutine(function: _Function) -> _Function:
    """A `vector_kernel` that only other kernels call. Calling it from Python would crash."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", fastmath=_REORDER_SUMS, **options)(function)


def _compile(function: _Function, fastmath: bool | set[str]) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, fastmath=fastmath, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(fastmath=fastmath, **options)(function)
