"""How many threads BLAS may use.

BLAS threads wait for each other at every call. On a busy machine each wait lasts until the system
gives a core to the last of them, so a fit made of thousands of small products can be ten times
slower than its share of the cores explains. An estimator therefore runs under
`limit_blas_threads(1)`, and takes the threads back by `threads_for` around a large product.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  SciPy's BLAS must be loaded before the libraries are listed.
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


# About 30 ms on one core, which is several of the system's time slices.
_LARGE_FLOPS = 1e9
# The threads of each library before the outermost limit, while one is in force.
_allowed: dict[str, int] = {}


@contextmanager
def limit_blas_threads(limit: int) -> Iterator[int]:
    """Lower BLAS to at most `limit` threads, and yield how many the user allows.

    A lower limit that the user set stays. The setting belongs to the whole process, and threads
    that overlap would restore it in the wrong order, so only the main thread changes it. Any
    other thread is already one of several workers, and has one thread to spend.
    """
    if threading.current_thread() is not threading.main_thread():
        yield 1
        return
    threads = _current()
    with ExitStack() as stack:
        if not _allowed:
            _allowed.update(threads)
            stack.callback(_allowed.clear)
        stack.enter_context(
            _set({path: min(count, max(limit, 1)) for path, count in threads.items()})
        )
        yield min(_allowed.values(), default=1)


def threads_for(flops: float) -> AbstractContextManager[None]:
    """Lift our own limits for one call of BLAS or LAPACK, if it takes that many operations."""
    large = flops >= _LARGE_FLOPS and threading.current_thread() is threading.main_thread()
    return _set(_allowed) if large else nullcontext()


def map_in_threads(
    function: Callable[[T], R], items: Iterable[T], n_jobs: int | None
) -> Iterator[R]:
    """The results in order, from `n_jobs` threads, whatever backend joblib is set to prefer."""
    run = Parallel(n_jobs, prefer="threads", require="sharedmem", return_as="generator")
    return run(map(delayed(function), items))


def _current() -> dict[str, int]:
    return {library["filepath"]: library["num_threads"] or 1 for library in _blas().info()}


@contextmanager
def _set(threads: dict[str, int]) -> Iterator[None]:
    with ExitStack() as stack:
        for path, count in _current().items():
            if threads.get(path, count) != count:
                stack.enter_context(_blas().select(filepath=path).limit(limits=threads[path]))
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
