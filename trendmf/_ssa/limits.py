"""Refusing at once what cannot fit in memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_ASSUMED = 16 * 2**30


@cache
def memory_limit() -> int:
    """The bytes that the machine, or the container, has."""
    limit = _ASSUMED
    with suppress(AttributeError, OSError, ValueError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def check_fits(n_entries: int, what: str, remedy: str) -> None:
    """Refuse `n_entries` floats if they would take over half the memory."""
    if 8 * n_entries > memory_limit() / 2:
        raise MemoryError(
            f"{what} needs about {8 * n_entries / 1e9:,.1f} GB, over half of the "
            f"{memory_limit() / 1e9:,.1f} GB of memory here. {remedy}"
        )
