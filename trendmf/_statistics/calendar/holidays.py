"""The argument `holidays`: a code of the `holidays` package, or a list of dates."""

from collections import defaultdict
from typing import Any

import numpy as np

from trendmf._core.extras import require
from trendmf._core.types import Array

# The holidays of a country are looked up once, for this many years after the data.
_YEARS_AHEAD = 30


def read_holidays(holidays: Any, clock: Array) -> dict[str, Array]:
    """The days of each holiday, counted from 1970, by its name. Listed dates have no name."""
    if holidays is None:
        return {}
    if isinstance(holidays, str):
        first, last = 1970 + clock[[0, -1]].astype("datetime64[Y]").astype(int)
        return _of_country(holidays, range(first, last + _YEARS_AHEAD))
    try:
        # The text of a date begins with its local day. A number would pass for days since 1970.
        days = np.array([str(day)[:10] for day in holidays], "datetime64")
        if not len(days) or (days.dtype == "datetime64[D]" and not np.isnat(days).any()):
            return {"": days.astype("datetime64[D]").astype(int)}
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "holidays must be the code of a country, such as 'ES' or 'US-CA', or a list of dates, "
        f"such as ['2024-12-25']. Got {holidays!r:.80}."
    )


def _of_country(code: str, years: range) -> dict[str, Array]:
    package = require("holidays", extra="holidays")
    country, _, region = code.partition("-")
    try:
        found = package.country_holidays(
            country.upper(), subdiv=region or None, years=years, language="en_US"
        )
    except NotImplementedError as error:
        raise ValueError(
            f"holidays={code!r} is not a country or region that the holidays package knows "
            f"({error}). Pass an ISO code such as 'ES' or 'US-CA', or a list of dates."
        ) from None
    dates = defaultdict(list)
    for day, name in sorted(found.items()):
        dates[name].append(day)
    return {name: np.array(days, "datetime64[D]").astype(int) for name, days in dates.items()}
