"""The use of several cores for one long series."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from trendmf._core.types import Array

Product = Callable[[Array], Array]

# The window from which BLAS starts threads, and that from which a thread for each row pays.
_THREADED = 2**13
_LONG = 2**17


@contextmanager
def threads_for(product: Product, window: int) -> Iterator[Product]:
    """Take the threads from BLAS, and give them to the rows of a long product.

    Lanczos makes hundreds of short BLAS calls. Threads gain them little, and on a busy machine
    each call waits for a core, which can make the whole twenty times slower.
    """
    # The limit is global, so workers that overlap would restore it in the wrong order.
    if window < _THREADED or threading.current_thread() is not threading.main_thread():
        yield product
        return
    blas = _blas()
    parallel = window >= _LONG and any(library["num_threads"] > 1 for library in blas.info())
    with blas.limit(limits=1), ThreadPoolExecutor(2) as pool:

        def by_rows(rows: Array) -> Array:
            return np.vstack(list(pool.map(product, rows[:, None])))

        yield by_rows if parallel else product


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
