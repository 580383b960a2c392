"""A temporary limit on the threads of BLAS."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  SciPy's BLAS must be loaded before the libraries are listed.
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


@contextmanager
def limit_blas_threads(limit: int) -> Iterator[int]:
    """Lower BLAS to at most `limit` threads, and yield how many the caller had to spend.

    A lower limit that the user set stays. The setting belongs to the whole process, and threads
    that overlap would restore it in the wrong order, so only the main thread changes it. Any
    other thread is already one of several workers, and has one thread to spend.
    """
    if threading.current_thread() is not threading.main_thread():
        yield 1
        return
    threads = {library["filepath"]: library["num_threads"] or 1 for library in _blas().info()}
    with ExitStack() as stack:
        for path, count in threads.items():
            if count > limit:
                stack.enter_context(_blas().select(filepath=path).limit(limits=max(limit, 1)))
        yield min(threads.values(), default=1)


def map_in_threads(
    function: Callable[[T], R], items: Iterable[T], n_jobs: int | None
) -> Iterator[R]:
    """The results in order, from `n_jobs` threads, whatever backend joblib is set to prefer."""
    run = Parallel(n_jobs, prefer="threads", require="sharedmem", return_as="generator")
    return run(map(delayed(function), items))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
