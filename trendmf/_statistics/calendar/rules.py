"""The candidate special days. Days are counted from 1 January 1970.

A *family* gives each day a whole number, its key, or -1 for none. A *rule* is a family, a key and
a shift, and holds `shift` days after each day with that key. So ("date", 1225, 0) is Christmas.
"""

import datetime
from typing import TypeAlias

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.calendar.clock import YEAR

Rule: TypeAlias = tuple[str, int, int]

_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
)  # fmt: skip
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_ORDINALS = ("first", "second", "third", "fourth", "last")
_LAST = _ORDINALS.index("last")
# The feasts that move with Easter lie between the Thursday of Carnival and Corpus Christi.
_BEFORE_EASTER, _AFTER_EASTER = 52, 60
_SUNDAY = 6

WIDELY_KEPT: list[Rule] = [
    *(("date", key, 0) for key in (101, 501, 1224, 1225, 1226, 1231)),
    *(("Easter", _BEFORE_EASTER + days, 0) for days in (-2, 0, 1)),
    ("weekday", (7 * 10 + 3) * len(_ORDINALS) + 3, 0),  # The fourth Thursday of November.
]


def shifted(rule: Rule, days: int) -> Rule:
    """The rule that holds so many `days` later, in its plainest form."""
    family, key, shift = rule
    if family == "date":
        date = datetime.date(2000, *divmod(key, 100)) + datetime.timedelta(days)
        return family, 100 * date.month + date.day, 0
    if family == "Easter" and 0 <= key + shift + days <= _BEFORE_EASTER + _AFTER_EASTER:
        return family, key + shift + days, 0
    return family, key, shift + days


def weekday(days: Array) -> Array:
    """Monday is 0."""
    return (days + 3) % 7


def easter(years: Array) -> Array:
    """The day of Western Easter (Meeus, "Astronomical algorithms", chapter 8)."""
    golden, century = years % 19, years // 100
    lunar = (century - (century + 8) // 25 + 1) // 3
    epact = (19 * golden + century - century // 4 - lunar + 15) % 30
    epact -= (golden + 11 * epact) // 319
    march = ((years - 1970) * 12 + 2).astype("datetime64[M]").astype("datetime64[D]")
    full_moon = march.astype(int) + 20 + epact
    return full_moon + 1 + (_SUNDAY - weekday(full_moon + 1))


def family_keys(days: Array, holidays: dict[str, Array]) -> dict[str, Array]:
    """The key of each of `days` in each family."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    first, following = months.astype(dates.dtype), (months + 1).astype(dates.dtype)
    day, left = (dates - first).astype(int), (following - dates).astype(int) - 1
    year, month = np.divmod(months.astype(int), 12)
    from_easter = days - easter(1970 + year) + _BEFORE_EASTER
    slot, working = (7 * month + weekday(days)) * len(_ORDINALS), np.is_busday(dates)
    named = np.full(days.shape, -1)
    for key, listed in enumerate(holidays.values()):
        named[np.isin(days, listed)] = key
    return {
        "date": 100 * (month + 1) + day + 1,
        "weekday": np.where(day // 7 < _LAST, slot + day // 7, -1),
        "last weekday": np.where(left < 7, slot + _LAST, -1),
        "Easter": np.where(from_easter <= _BEFORE_EASTER + _AFTER_EASTER, from_easter, -1).clip(-1),
        "day": np.where(left > 0, day, -1),
        "end": np.where(left < 3, left, -1),
        "working day": np.where(working & (np.busday_count(first, dates) == 0), 0, -1),
        "working end": np.where(working & (np.busday_count(dates, following) == 1), 0, -1),
        "holidays": np.minimum(named, 0),
        "holiday": named,
    }


def month_columns(days: Array, inside: Array) -> dict[Rule, Array]:
    """The regressors of months or quarters, whose days are the rows of `days` where `inside`."""
    length, names = inside.sum(axis=1), weekday(days)
    years = 1970 + days.astype("datetime64[D]").astype("datetime64[Y]").astype(int)
    holy_week = (days <= easter(years)) & (days > easter(years) - 7)
    kinds = range(5), [4], [5], [_SUNDAY]
    shares = [
        np.sum(np.isin(names, kind) & inside, axis=1) / length - len(kind) / 7 for kind in kinds
    ]
    usual = np.round(12 * length / YEAR) * YEAR / 12
    columns = [np.log(length / usual), *shares, np.sum(holy_week & inside, axis=1) / 7]
    return {("month", key, 0): column for key, column in enumerate(columns)}


def rule_name(rule: Rule) -> str:
    family, key, shift = rule
    if family == "date":
        name = f"{key % 100} {_MONTHS[key // 100 - 1]}"
    elif family in ("weekday", "last weekday"):
        (month, day), nth = divmod(key // len(_ORDINALS), 7), _ORDINALS[key % len(_ORDINALS)]
        name = f"the {nth} {_WEEKDAYS[day]} of {_MONTHS[month]}"
    elif family == "Easter":
        name, shift = "Easter", shift + key - _BEFORE_EASTER
    elif family == "day":
        name = f"day {key + 1} of the month"
    elif family == "end":
        name, shift = "the last day of the month", shift - key
    elif family in ("working day", "working end"):
        name = f"the {'first' if family == 'working day' else 'last'} working day of the month"
    elif family == "month":
        counted = (f"the number of {kind}s" for kind in ("working day", *_WEEKDAYS[4:]))
        name = ("the length of the month", *counted, "the month of Easter")[key]
    else:
        name = "the given holidays"
    distance = "the day" if abs(shift) == 1 else f"{abs(shift)} days"
    return f"{distance} {'after' if shift > 0 else 'before'} {name}" if shift else name
