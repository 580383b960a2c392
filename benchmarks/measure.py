"""Timing, memory and the report that every benchmark prints."""

import time
import tracemalloc
from functools import cache

import numpy as np


def timed(job, *arguments):
    """What the job returns, and its seconds."""
    start = time.perf_counter()
    return job(*arguments), time.perf_counter() - start


def best_time(job, repeats=3):
    """The shortest of several runs, in seconds."""
    return min(timed(job)[1] for _ in range(repeats))


@cache
def unit():
    """Seconds for the product of two 2000 x 2000 float64 matrices, on this machine, now."""
    matrix = np.random.default_rng(0).normal(size=(2000, 2000))
    other = matrix.copy()
    return best_time(lambda: matrix @ other, 5)


def peak_memory(job):
    """The most bytes that the job holds at once, beyond what existed before it."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Report:
    """Prints figures beside their targets; `finish` exits with 1 if one was missed."""

    def __init__(self):
        self.missed = 0

    def add(self, name, value, *, at_most=None, at_least=None):
        target = ""
        if at_most is not None or at_least is not None:
            met = value <= at_most if at_least is None else value >= at_least
            bound = f"<= {at_most:g}" if at_least is None else f">= {at_least:g}"
            target = f"{bound:>9}  {'ok' if met else 'MISSED'}"
            self.missed += not met
        print(f"{name:<68}{value:>10.4g}  {target}", flush=True)

    def finish(self):
        raise SystemExit(1 if self.missed else 0)
