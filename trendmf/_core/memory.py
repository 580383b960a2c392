"""Refusing at once a job that cannot fit in memory."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from trendmf._core.validation import check_integer

# Where the system does not tell, as on Windows.
_ASSUMED_BYTES = 16 * 2**30


def check_fits(n_floats: float, what: str, remedy: str) -> None:
    """Raise MemoryError if `n_floats` numbers would take over half the memory.

    The other half is left for the input, for temporary arrays and for other programs.
    """
    needed, limit = 8 * n_floats, memory_limit()
    if needed > limit / 2:
        raise MemoryError(
            f"{what} needs about {needed / 1e9:,.1f} GB, over half of the "
            f"{limit / 1e9:,.1f} GB of memory here. {remedy}"
        )


def check_horizon(horizon: Any, n_series: int, copies: int = 1) -> int:
    """Return `horizon` as an int, if `copies` arrays of the size of the forecast fit in memory."""
    steps = check_integer(horizon, "horizon")
    check_fits(
        copies * n_series * steps,
        f"A forecast of {n_series:,} series over a horizon of {steps:,}",
        "Use a shorter horizon, or fewer series at a time.",
    )
    return steps


def memory_limit() -> int:
    """The bytes that this process may use: the least of the machine's and of any cap."""
    return min([_physical_memory(), *_cgroup_limits(), *_address_space_left()])


def _physical_memory() -> int:
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return _ASSUMED_BYTES


@cache
def _cgroup_limits(root: Path = Path("/")) -> tuple[int, ...]:
    """The caps on the control groups of this process, and on those that contain them."""
    # A container sees its own group at the top, whatever path /proc gives for it.
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), path))
    limits = []
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):  # v2, v1
        group = Path(groups[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # No such file, or the word "max".
                limits.append(
                    int((root / "sys/fs/cgroup" / controller / folder / file).read_text())
                )
    return tuple(limits)


def _address_space_left() -> Iterator[int]:
    """What remains under `ulimit -v`, of which loaded libraries and memory maps take much."""
    if sys.platform == "win32":
        return
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit != resource.RLIM_INFINITY:
        with suppress(OSError):
            limit -= int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        yield max(limit, 0)
