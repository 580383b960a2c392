"""The arguments `times` and `at`, as plain numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trendmf._core.inputs import Dates
from trendmf._core.storage import stored
from trendmf._core.types import Array

# The longest month over the shortest, and a little more.
_MONTHS = 1.11


@stored("trend.times")
@dataclass(frozen=True)
class ReadingTimes:
    """NaN is no time. `kind` is "M" for dates, "m" for durations, both in microseconds, or "f"."""

    values: Array
    kind: str

    @classmethod
    def of(cls, times: Any, name: str) -> "ReadingTimes":
        try:
            values = np.asarray(times)
            if values.dtype == object:
                values = _from_objects(values)
            if values.dtype.kind not in "Mmfiu":
                raise TypeError
            if values.dtype.kind == "m" and np.datetime_data(values.dtype)[0] in "YM":
                values = values.astype("m8[s]")  # Months and years of their mean length.
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must be an array of numbers or of dates. Convert text with "
                "pandas.to_datetime, and pad series of different lengths with NaN."
            ) from None
        kind = values.dtype.kind if values.dtype.kind in "Mm" else "f"
        if kind != "f":
            ticks = values.astype(f"{kind}8[us]")
            # The remainder keeps steps below a microsecond.
            finer = (values - ticks) / np.timedelta64(1, "us")
            values = ticks.astype(np.int64) + finer
        if np.isinf(values).any():
            raise ValueError(f"{name} contains infinity. Use NaN where there is no reading.")
        return cls(values.astype(np.float64), kind)

    @classmethod
    def for_series(cls, times: Any, shape: tuple[int, int]) -> "ReadingTimes":
        """As (n,) if all the series share them, and otherwise in the `shape` of X."""
        found = cls.of(times, "times")
        values = found.values
        if values.shape not in (shape, shape[1:]):
            raise ValueError(
                f"times has the shape {values.shape}, but X has {shape}. Give one time for each "
                f"column, {shape[1:]}, or one for each entry, {shape}."
            )
        shared = values.ndim == 2 and (values == values[0]).all()
        return cls(values[0], found.kind) if shared else found

    @property
    def is_even(self) -> bool:
        """Months, days across a change of the clocks, and weekly timetables count as even."""
        if self.values.ndim > 1 or np.isnan(self.values).any():
            return False
        steps = np.diff(self.values)
        if not len(steps) or steps.min() <= 0:
            return not len(steps)
        if self.kind == "M" and steps.max() >= 2 * steps.min():
            return Dates(self.as_given(), self.as_given()).odd_step() is None
        return bool(steps.max() <= _MONTHS * steps.min())

    def check_like(self, fitted: "ReadingTimes", name: str) -> None:
        if self.kind != fitted.kind:
            words = {"M": "dates", "m": "durations", "f": "numbers"}
            raise ValueError(
                f"{name} holds {words[self.kind]}, but the fit had {words[fitted.kind]}. Give "
                "them in the form of the fit."
            )

    def as_given(self) -> Array:
        return self.values if self.kind == "f" else self.values.round().astype(f"{self.kind}8[us]")


def _from_objects(values: Array) -> Array:
    """Numbers with None among them, or the dates of Python and pandas, with or without a zone."""
    # The missing values of pandas are not equal to themselves, or do not say.
    present = [item is not None and str(item == item) == "True" for item in values.flat]
    first = next((item for item, known in zip(values.flat, present, strict=True) if known), 0.0)
    if not hasattr(first, "isoformat") and not hasattr(first, "start_time"):
        if isinstance(first, str):
            raise TypeError
        return np.where(np.reshape(present, values.shape), values, np.nan).astype(np.float64)
    dates = [
        _in_utc(item) if known else None for item, known in zip(values.flat, present, strict=True)
    ]
    return np.array(dates, "M8[us]").reshape(values.shape)


def _in_utc(date: Any) -> Any:
    date = getattr(date, "start_time", date)  # That of a period.
    return date.replace(tzinfo=None) - date.utcoffset() if getattr(date, "tzinfo", None) else date
