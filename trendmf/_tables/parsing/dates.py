"""Columns of dates and times of day, and the way to write more of them alike."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import CLOCK, DURATION, STAMP
from trendmf._tables.parsing.months import WORD, month_names, month_number
from trendmf._tables.timeline import ORIGIN, Stamps, Writer, fit_timeline, in_ticks

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_THREE_NUMBERS = re.compile(r"\d\d?(\D+)\d\d?(\D+)(\d+)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T](?!24)\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_TIME = "datetime64[us]"
_DAY = np.timedelta64(1, "D")
# The latest year that two digits can stand for.
_LAST_YEAR = 2050


def has_date(cell: str) -> bool:
    """Tell a date from a time of day, which 18.00.00 and 10.03.04 could both be."""
    return bool(STAMP.fullmatch(cell)) and not re.fullmatch(r"\d\d?\.00\.\d\d|\d\d\.\d\d\.00", cell)


def zone_of(cell: str) -> str:
    """The text that gives the offset from UTC, if there is any."""
    match = STAMP.fullmatch(cell) or CLOCK.fullmatch(cell)
    return (match["zone"] or "") if match else ""


def read_stamps(grid: Grid, order: str | None) -> Stamps:
    """Read one column of dates, with or without times, or a column of each."""
    cells = grid.cells
    if cells.shape[1] == 1 and all(map(_ISO.fullmatch, set(cells[:, 0]))):
        times = pd.to_datetime(cells[:, 0], format="ISO8601", errors="coerce").to_numpy()
        if np.isnat(times).any():
            with suppress(ValueError):  # Older pandas stops at the years 1678 and 2262.
                times = cells[:, 0].astype(_TIME)
        check_read(grid, 0, np.isnat(times))
        times = in_ticks(times)
        return Stamps(times, times, _writer([_stamp_format(max(cells[:, 0], key=len), "ymd")]))
    if cells.shape[1] == 1 and not any(map(has_date, cells[:50, 0])):
        return _read_clocks_alone(grid)

    parts = list(map(cache(STAMP.fullmatch), cells[:, 0]))
    check_read(grid, 0, np.array([part is None for part in parts]))
    stamps = [part for part in parts if part]
    last = cells.shape[1] - 1
    clocks, offsets = _read_clocks(
        grid, last, cells[:, 1] if last else [s["clock"] or "0" for s in stamps]
    )
    dates = [stamp["date"] for stamp in stamps]
    order, days = _read_dates(grid, dates, clocks, order)
    latest_first = cells[np.argsort(days + clocks)[::-1]]
    formats = [_stamp_format(max(latest_first[:, 0], key=len), order)]
    if last:
        formats.append(_clock_format(max(latest_first[:, 1], key=len)))
    months = month_names(dict.fromkeys(dates))
    write = _writer(formats, months, ends_at_24=bool((clocks == _DAY).any() and clocks.all()))
    zoned = bool(zone_of(cells[0, last]))
    return Stamps(days + clocks, days + clocks - offsets, write, zoned=zoned)


def check_read(grid: Grid, column: int, failed: Array, remedy: str = "") -> None:
    """Refuse the first cell that could not be read as a time."""
    if not failed.any():
        return
    usual = f"Correct it, or delete that {'column' if grid.transposed else grid.row_word}."
    # A few odd rows may be notes or subtotals, which ignoring the times would pass off as data.
    if failed.sum() > max(5, len(failed) / 4):
        usual = (
            "Correct it. Or, if each series has a column of its own, take the rows as they come "
            "with `time='none'`."
        )
    raise ValueError(
        f"{grid.quote(int(failed.argmax()), column)} is not a date or time like the others. "
        + (remedy or usual)
    )


def _read_clocks(grid: Grid, column: int, cells: Array | list[str]) -> tuple[Array, Array]:
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    seconds = np.array([_seconds(cell) for cell in distinct])[codes]
    check_read(grid, column, np.isnan(seconds[:, 0]))
    clocks, offsets = np.rint(seconds.T * 1e6).astype("timedelta64[us]")
    return clocks, offsets


def _seconds(cell: str) -> tuple[float, float]:
    """The time since midnight, and the offset of its zone."""
    clock = CLOCK.fullmatch(cell)
    if not clock:
        return np.nan, 0
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second >= 61:
        return np.nan, 0
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] in "pP")
    zone = re.search(r"([-+])(\d\d):?(\d\d)?", clock["zone"] or "")
    offset = int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3] or 0)) if zone else 0
    return 3600 * hour + 60 * minute + second, offset


def hours_of(cell: str) -> float:
    """The length of a duration such as 36:30:00, or NaN."""
    duration = DURATION.fullmatch(cell)
    if not duration:
        return np.nan
    hours, minutes, seconds = (float(part or 0) for part in duration.groups()[1:])
    return (hours + minutes / 60 + seconds / 3600) * (-1 if duration[1] else 1)


def duration_as_text(seconds: float) -> str:
    minutes, second = divmod(abs(seconds), 60)
    text = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{second:09.6f}".rstrip("0").rstrip(".")
    return f"-{text}" if seconds < 0 else text


def _read_durations(grid: Grid, hours: Array) -> Stamps:
    def write(times: Array) -> list[list[str]]:
        return [[duration_as_text(t)] for t in (times - ORIGIN) / np.timedelta64(1, "s")]

    check_read(grid, 0, np.isnan(hours))
    times = ORIGIN + np.rint(hours * 3.6e9).astype("timedelta64[us]")
    return Stamps(times, times, write, ORIGIN)


def _read_clocks_alone(grid: Grid) -> Stamps:
    hours = np.array([hours_of(cell) for cell in grid.cells[:, 0]])
    if ((hours > 24) | (hours < 0)).any():
        return _read_durations(grid, hours)
    clocks, offsets = _read_clocks(grid, 0, grid.cells[:, 0])
    # A jump of more than half a day is a step across midnight.
    days = np.cumsum(np.rint(-np.diff(clocks, prepend=clocks[0]) / _DAY))
    times = ORIGIN + (days - days.min()).astype("timedelta64[D]") + clocks
    write = _writer([_clock_format(max(grid.cells[:, 0], key=len))])
    return Stamps(times, times - offsets, write, ORIGIN)


def _read_dates(
    grid: Grid, cells: list[str], clocks: Array, given: str | None
) -> tuple[str, Array]:
    """Read the dates in the only order of day, month and year that makes sense of them all."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    ambiguous = [match for match in map(_THREE_NUMBERS.fullmatch, distinct) if match]
    orders = [given] if given else list(_ORDERS) if ambiguous else ["ymd"]
    readings = {order: _parse_dates(distinct, order)[codes] for order in orders}
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        failed = min(map(np.isnat, readings.values()), key=np.sum)
        hint = "Correct it, or name the order, as in `date_order='dmy'`." if ambiguous else ""
        check_read(grid, 0, failed, hint)
    if len(valid) > 1 and "ymd" in valid:
        # Year first is rare with two digits: keep it only if it draws the dates closer together.
        spans = {order: np.ptp(days) for order, days in valid.items()}
        if spans.pop("ymd") >= min(spans.values()):
            del valid["ymd"]
    order, *rivals = valid
    if all((valid[rival] == valid[order]).all() for rival in rivals):
        return order, valid[order]

    timelines = {order: fit_timeline(days + clocks) for order, days in valid.items()}
    lengths = {order: t.length if t.off_grid is None else np.inf for order, t in timelines.items()}
    best, second = sorted(lengths, key=lengths.__getitem__)[:2]
    # A wrong order tears a regular series apart.
    n_times = len(np.unique(valid[best] + clocks))
    if lengths[best] <= 1.5 * n_times and lengths[second] > 2 * lengths[best]:
        return best, valid[best]
    row = int((valid[best] != valid[second]).argmax())
    raise ValueError(
        f"The date {grid.quote(row, 0)} can be read {' or '.join(_ORDERS[o] for o in valid)}. "
        f"Choose with {' or '.join(f'`date_order={order!r}`' for order in valid)}."
    )


def _parse_dates(cells: Array, order: str) -> Array:
    plain = pd.Series([_plain_date(cell) for cell in cells], dtype=object)
    days = np.full(len(cells), "NaT", dtype=_TIME)
    short = np.zeros(len(cells), dtype=bool)
    for layout, group in plain.groupby(plain.map(lambda cell: _date_format(cell, order))):
        days[group.index] = pd.to_datetime(group, format=layout, errors="coerce").to_numpy(_TIME)
        short[group.index] = "%y" in layout
    short &= ~np.isnat(days)
    if short.any():
        days[short] = _together(days[short])
    return days


def _together(days: Array) -> Array:
    """Give dates with two-digit years the centuries that keep them closest together."""
    years = days.astype("datetime64[Y]").astype(int) + 1970
    digits = np.unique(years % 100)
    final = digits[np.diff(digits, append=digits[0] + 100).argmax()]
    last = _LAST_YEAR - (_LAST_YEAR - final) % 100
    shifts = 12 * (last - (last - years) % 100 - years)
    months = days.astype("datetime64[M]")
    return months + shifts.astype("timedelta64[M]") + (days - months)


def _plain_date(cell: str) -> str:
    """Respell what `strptime` cannot read: quarters, weeks, 1st, Sept and März."""
    if quarter := re.search(r"[qQ]([1-4])", cell):
        return f"{cell.replace(quarter[0], '').strip('-/ ')}-{3 * int(quarter[1]) - 2}"
    if re.search(r"\d-?[wW]\d", cell):
        return f"{cell[:4]}-W{cell[-2:]}-1"
    cell = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)", "", cell)
    return WORD.sub(lambda word: calendar.month_abbr[month_number(word[0])], cell)


def _date_format(date: str, order: str) -> str:
    """The `strftime` format of one date."""
    if re.fullmatch(r"\d{8}", date):
        return "%Y%m%d"
    if "-W" in date:
        return "%G-W%V-%u"
    pieces = re.split(r"(\d+|[A-Za-z]{3,})", date)
    fields = pieces[1::2]
    named = [field.isalpha() for field in fields]
    if len(fields[0]) == 4 and not named[0]:
        roles = "ymd"
    elif len(fields) == 2:
        roles = "my"
    else:
        roles = "mdy" if named[0] else "dmy" if named[1] else order
    for position, (field, role) in enumerate(zip(fields, roles, strict=False)):
        code = "b" if field.isalpha() else "Y" if role == "y" and len(field) == 4 else role
        pieces[2 * position + 1] = f"%{code}"
    return "".join(pieces)


def _clock_format(cell: str) -> str:
    clock = CLOCK.fullmatch(cell)
    assert clock
    fields = ["%I" if clock["half"] else "%H"]
    fields += [code for code, name in (("%M", "minute"), ("%S", "second")) if clock[name]]
    fraction = ".%f" if len(clock["second"] or "") > 2 else ""
    ending = (" %p" if clock["half"] else "") + (clock["zone"] or "")
    return (clock["mark"] or "").join(fields) + fraction + ending


def _stamp_format(cell: str, order: str) -> str:
    stamp = STAMP.fullmatch(cell)
    assert stamp
    date = stamp["date"]
    if re.search("[qQ]", date):
        return re.sub(r"\d{4}", "%Y", re.sub(r"(?<=[qQ])\d", "{quarter}", date))
    layout = _date_format(_plain_date(date), order).removesuffix("-%u").replace("%b", "{month}")
    return layout + (stamp["joint"] + _clock_format(stamp["clock"]) if stamp["clock"] else "")


def _writer(formats: list[str], months: Sequence[str] = (), *, ends_at_24: bool = False) -> Writer:
    def spell(time: pd.Timestamp, layout: str) -> str:
        if ends_at_24 and time == time.normalize():
            time, layout = time - _DAY, layout.replace("%H", "24")
        month = months[time.month - 1] if months else ""
        layout = layout.replace("%f", f"%f{time.nanosecond:03}") if time.nanosecond else layout
        return time.strftime(layout.format(quarter=time.quarter, month=month))

    return lambda times: [[spell(t, layout) for layout in formats] for t in pd.DatetimeIndex(times)]
