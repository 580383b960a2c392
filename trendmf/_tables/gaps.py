"""Which gaps of a table are filled, and which of those fills deserve a warning."""

import numpy as np

from trendmf._core.caller import ExtrapolationWarning, warn
from trendmf._core.types import Array
from trendmf._core.validation import check_integer
from trendmf._tables.table import Table

AREAS = ("inside", "outside")
# A series is carried far if this share of its timestamps, and this many, lie beyond its readings.
_FAR_SHARE, _FAR_STEPS = 0.1, 10


def choose_gaps(table: Table, limit: int | None, limit_area: str | None) -> Array:
    """The mask of the gaps to fill. The arguments are those of `pandas.DataFrame.interpolate`."""
    if limit_area not in (None, *AREAS):
        raise ValueError(f"`limit_area` must be one of {AREAS}, got {limit_area!r}.")
    gaps = table.gaps_to_fill()
    started, unfinished = _within_readings(table)
    if limit_area:
        gaps &= (started & unfinished) == (limit_area == "inside")
    if limit is not None:
        steps = np.arange(gaps.shape[1])
        last_reading = np.maximum.accumulate(np.where(np.isnan(table.values), 0, steps), axis=1)
        gaps &= started & (steps - last_reading <= check_integer(limit, "limit"))
    return gaps


def warn_of_guesses(table: Table, filled: Array, n_trends: int) -> None:
    """Point out fills that rest on few readings, or lie far beyond them."""
    readings = np.sum(~np.isnan(table.values), axis=1)
    few = (readings <= n_trends) & (filled.sum(axis=1) > readings)
    if few.any():
        warn(
            f"The fills of {table.quote_names(few)} may be far off: they rest on no more readings "
            f"than the {n_trends} common trends. Check them, or leave those series out with `drop`."
        )
    beyond = np.max([(filled & ~side).sum(axis=1) for side in _within_readings(table)], axis=0)
    far = ~few & (beyond > max(_FAR_SHARE * filled.shape[1], _FAR_STEPS))
    if far.any():
        warn(
            f"Filled up to {beyond[far].max():,} timestamps before the first or after the last "
            f"reading of {table.quote_names(far)}. Such extrapolation is a guess: see how wide its "
            "intervals are with `coverage=0.8`, or leave it out with `limit_area='inside'`.",
            ExtrapolationWarning,
        )


def _within_readings(table: Table) -> tuple[Array, Array]:
    """Masks of the timestamps from the first reading on, and of those up to the last."""
    observed = ~np.isnan(table.values)
    return np.maximum.accumulate(observed, 1), np.maximum.accumulate(observed[:, ::-1], 1)[:, ::-1]
