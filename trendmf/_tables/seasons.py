"""A table of years by months or quarters, which holds one series and not twelve."""

import calendar
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.parsing.months import month_number

_YEAR_NAME = re.compile(r"(?i)|none|year|yr|jahr|année|año|anno|ano|jaar|år|unnamed: 0")


def _months(labels: Sequence[Any]) -> dict[int, int]:
    """The positions of the twelve months or the four quarters, and the month that each begins."""
    texts = [str(label).strip().upper() for label in labels]
    quarters = {f"Q{number}": 3 * number - 2 for number in (1, 2, 3, 4)}
    for number_of, count in ((month_number, 12), (quarters.get, 4)):
        found = {at: month for at, text in enumerate(texts) if (month := number_of(text))}
        if len(found) == len(set(found.values())) == count:
            return found
    return {}


def _years(labels: Sequence[Any]) -> Array:
    """The labels as years, or NaN."""
    years = pd.to_numeric(pd.Series(list(labels), dtype=str), errors="coerce").to_numpy(float)
    return np.where((years >= 1000) & (years < 3000) & (years == np.rint(years)), years, np.nan)


def may_be_seasonal(titles: Sequence[Any], first_column: Any, options: ReadOptions) -> bool:
    if options.series_in or options.time is not None or options.value:
        return False
    return bool(_months(titles[:50]) or (len(first_column) < 20 and _months(list(first_column))))


def with_named_seasons(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Name the columns 1 to 12, or 1 to 4, that pandas leaves after a pivot of years by seasons."""
    names = {"month": calendar.month_abbr[1:], "quarter": ["Q1", "Q2", "Q3", "Q4"]}
    seasons = names.get(str(frame.columns.name).lower(), [])
    is_pivot = list(frame.columns) == list(range(1, len(seasons) + 1))
    if (
        is_pivot
        and str(frame.index.name).lower() == "year"
        and may_be_seasonal(seasons, [], options)
    ):
        return frame.set_axis(seasons, axis=1)
    return frame


def unfold_seasons(cells: pd.DataFrame, titles: Sequence[Any], report: Report) -> Any:
    """A frame with a date and a value in each row, or None if the table is of another kind.

    The years run down and the seasons across, or the other way round. Labels before the seasons,
    such as a station, are kept. Columns after them, such as the annual mean, are left out.
    """
    cells = cells.set_axis(range(len(titles)), axis=1)
    if not _months(titles):
        dated = ~np.isnan(_years(titles))
        if dated.sum() < 2:
            return None
        seasons, cells = list(cells[0]), cells.loc[:, dated].T.reset_index(drop=True)
        cells.insert(0, "year", _years(titles)[dated])
        return unfold_seasons(cells, ["year", *seasons], report)
    months = _months(titles)
    before = list(range(min(months)))
    named = [c for c in before if _YEAR_NAME.fullmatch(str(titles[c]))]
    year = next((c for c in named if not np.isnan(_years(cells[c])).any()), None)
    if year is None:
        return None
    # A year that starts in July runs into the next calendar year.
    starts = np.array(list(months.values())) - 1
    starts[1:] += 12 * np.cumsum(np.diff(starts) < 0) * (np.sum(np.diff(starts) < 0) == 1)
    elapsed = 12 * (_years(cells[year]).astype(int)[:, None] - 1970) + starts
    frame = cells[[c for c in before if c != year]].loc[cells.index.repeat(len(months))]
    frame = frame.set_axis([titles[c] for c in frame.columns], axis=1).reset_index(drop=True)
    frame["date"] = elapsed.ravel().astype("datetime64[M]").astype("datetime64[us]")
    frame["value"] = cells[list(months)].to_numpy(float, na_value=np.nan).ravel()
    # The rest of the last year is the future, not a gap.
    known = frame["date"][frame["value"].notna()]
    report(
        f"Took the years and their {'months' if len(months) == 12 else 'quarters'} for one series. "
        "If each column is a series, add `series_in='columns'`."
    )
    return frame[frame["date"].between(known.min(), known.max())].reset_index(drop=True)
