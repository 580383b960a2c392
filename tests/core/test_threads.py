import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from trendmf._core.threads import limit_blas_threads, threads_for


def blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _two_threads():
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("the threads of this BLAS cannot be set")
        yield


def test_the_limit_holds_inside_and_is_undone_after_an_error():
    with pytest.raises(KeyError), limit_blas_threads(1) as before:  # noqa: PT012
        assert (before, blas_threads()) == (2, {1})
        raise KeyError
    assert blas_threads() == {2}


def test_only_a_large_product_gets_the_threads_back():
    with limit_blas_threads(1), limit_blas_threads(1) as allowed:
        assert allowed == 2
        with threads_for(1e6):
            assert blas_threads() == {1}
        with threads_for(1e10):
            assert blas_threads() == {2}
        assert blas_threads() == {1}
    with threadpool_limits(1, "blas"), limit_blas_threads(1), threads_for(1e10):
        assert blas_threads() == {1}


def test_a_lower_limit_is_never_raised():
    with limit_blas_threads(8) as before:
        assert (before, blas_threads()) == (2, {2})


def test_a_worker_that_outlasts_the_main_thread_leaves_no_limit_behind():
    entered, leave = threading.Event(), threading.Event()

    def work():
        with limit_blas_threads(1) as before:
            entered.set()
            leave.wait(10)
        return before

    with ThreadPoolExecutor(1) as pool:
        with limit_blas_threads(1):
            worker = pool.submit(work)
            entered.wait(10)
        leave.set()
    assert (worker.result(), blas_threads()) == (1, {2})
