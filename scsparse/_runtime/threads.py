"""Threads, with BLAS held to one so that rounding does not depend on their number."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_controller = cache(ThreadpoolController)
_limits: list[Any] = []
_limits_lock = threading.Lock()
_local = threading.local()


class _Abandoned(BaseException):
    """Ends a task whose caller has stopped waiting."""


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit is per process, so the first to enter sets it and the last to leave lifts it."""
    with _limits_lock:
        _limits.append(_limits[0] if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _limits_lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


def checkpoint() -> None:
    """Call once per iteration of a long loop: Ctrl-C reaches the main thread only."""
    abandoned = getattr(_local, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise _Abandoned


def thread_map(
    function: Callable[[_Item], _Result], items: Iterable[_Item], n_threads: int
) -> Iterator[_Result]:
    """Results in order, with few waiting at a time. A map inside a map runs in its own thread."""
    if n_threads == 1 or hasattr(_local, "abandoned"):
        for item in items:
            checkpoint()
            yield function(item)
        return
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(
        n_threads, initializer=setattr, initargs=(_local, "abandoned", abandoned)
    )
    pending: deque[Future[_Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 8 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
