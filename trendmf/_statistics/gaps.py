"""Where the gaps of each series start and stop."""

import numpy as np

from trendmf._core.caller import ExtrapolationWarning, warn
from trendmf._core.types import Array

# A gap at an end is long from this many timestamps, and this share of all.
_LEAST_LENGTH, _LEAST_SHARE = 8, 0.05


def gap_spans(missing: Array) -> tuple[Array, Array]:
    """For each missing entry in order, the first timestamp of its gap and the one after it."""
    edges = np.nonzero(np.diff(missing, prepend=False, append=False))[1]
    starts, stops = edges[::2], edges[1::2]
    return np.repeat(starts, stops - starts), np.repeat(stops, stops - starts)


def longest_gaps(missing: Array) -> Array:
    """The length of the longest gap of each series."""
    rows, edges = np.nonzero(np.diff(missing, prepend=False, append=False))
    lengths = np.zeros(len(missing), dtype=int)
    np.maximum.at(lengths, rows[::2], edges[1::2] - edges[::2])
    return lengths


def long_end_lengths(missing: Array) -> tuple[Array, Array]:
    """As columns, the gap before the first reading and that after the last: 0 unless long."""
    least = max(_LEAST_LENGTH, _LEAST_SHARE * missing.shape[1])
    before, after = (np.argmin(each, axis=1)[:, None] for each in (missing, missing[:, ::-1]))
    return before * (before >= least), after * (after >= least)


def long_end_gaps(missing: Array) -> Array:
    """The mask of those gaps."""
    (before, after), times = long_end_lengths(missing), np.arange(missing.shape[1])
    return (times < before) | (times[::-1] < after)


def warn_of_extrapolation(X: Array, names: list[str] | None = None) -> None:
    """Say which series of X are filled far beyond their readings, over a tenth of their length."""
    lengths = np.maximum(*long_end_lengths(np.isnan(X)))[:, 0]
    if len(rows := np.flatnonzero(10 * lengths > X.shape[1])):
        listed = ", ".join(names[row] if names else str(row) for row in rows[:10])
        more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
        warn(
            f"Series {listed}{more}: filled up to {lengths.max():,} timestamps before the first or "
            "after the last reading. Such extrapolation is a guess: see how wide its intervals "
            "are with impute_interval.",
            ExtrapolationWarning,
        )
