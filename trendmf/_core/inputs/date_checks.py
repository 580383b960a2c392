"""Checks that the dates of the columns agree with their positions, by which they are read."""

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.inputs.dates import Dates


def check_order(dates: Dates, name: str, sort: str) -> None:
    """Refuse dates that do not run forwards; `sort` says what to pass instead."""
    times = dates.instants
    if np.isnat(times).any():
        raise ValueError(
            f"Column {np.isnat(times).argmax()} of {name} has no date (NaT). "
            "Give it one, or drop it."
        )
    backwards = times[1:] < times[:-1]
    if backwards.any():
        at = int(backwards.argmax())
        fault = "are out of order" if (times[1:] > times[:-1]).any() else "run newest first"
        raise ValueError(
            f"The dates of {name} {fault}: {dates.name(at)} comes before {dates.name(at + 1)}. "
            f"Time must run from left to right, so pass {sort}."
        )
    repeated = times[1:] == times[:-1]
    if repeated.any():
        raise ValueError(
            f"{name} has several columns for {dates.name(int(repeated.argmax()))}. Keep one or "
            "average them, or give the dates a time zone if the clocks went back then."
        )


def warn_if_uneven(dates: Dates | None, name: str = "X") -> None:
    if dates is not None and (at := dates.odd_step()) is not None:
        warn(
            f"The dates of {name} are not evenly spaced: {dates.name(at)} is followed by "
            f"{dates.name(at + 1)}, yet every column counts as one step. Add the missing dates "
            "as columns of NaN, or resample. If they are skipped on purpose, like holidays, "
            "ignore this or pass the values without labels."
        )


def compare_dates(dates: Dates | None, fitted: Dates | None, *, tied: bool) -> None:
    """Warn about the dates of a call after `fit`, whose result may be `tied` to its own."""
    if dates is None or (fitted is not None and dates.equals(fitted)):
        return
    if fitted is not None and tied:
        differ = dates.instants != fitted.instants if dates.comparable(fitted) else np.ones(1)
        at = int(differ.argmax())
        warn(
            f"The dates of X are not those of fit: column {at} is {dates.name(at)}, and was "
            f"{fitted.name(at)}. The components belong to the fitted dates, so fit again on "
            "these. If the columns do correspond, like the same hours of another day, ignore "
            "this or pass X.to_numpy()."
        )
    warn_if_uneven(dates)


def continue_dates(fitted: Dates | None, new: Dates | None) -> Dates | None:
    """The `fitted` dates and then the `new` ones of `X_new`, or None unless both are known."""
    if fitted is None or new is None or not new.comparable(fitted):
        warn_if_uneven(new, "X_new")
        return None
    if new.instants[0] <= fitted.instants[-1]:
        raise ValueError(
            f"X_new starts at {new.name(0)}, but the model already runs to {fitted.name(-1)}. "
            "Pass only the later columns, or call fit to revise the past."
        )
    joined = fitted + new
    if joined.odd_step() is not None:
        # The uneven steps of the past have had their warning.
        unreported = joined if fitted.odd_step() is None else fitted[-2:] + new
        warn_if_uneven(unreported, "fit and X_new")
    return joined
