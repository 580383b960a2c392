"""Each job on a table: its default estimator, what that finds, and the picture of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import trendmf
from trendmf._core.caller import ExtrapolationWarning, muted, warn
from trendmf._core.inputs import Labels
from trendmf._core.memory import check_horizon
from trendmf._core.types import Array
from trendmf._core.validation import check_coverage
from trendmf._tables import pictures
from trendmf._tables.gaps import choose_gaps, warn_of_guesses
from trendmf._tables.table import Parts, Table

_PARTS = ["trend", "oscillations", "rest"]
# A forecast, its bounds, and each of them as rows of a table.
_FORECAST_COPIES = 12


@dataclass(frozen=True)
class Answer:
    model: Any
    parts: Parts
    # Draws the series at these positions, or a choice of its own, and returns the figure.
    draw: Callable[[list[int]], Any]


def default_estimator(job: str) -> Any:
    """The one default of each job, for Python and the command line alike."""
    return {
        "denoise": lambda: trendmf.RankTauSelector(scaling="standard"),
        "impute": lambda: trendmf.TRMF(),
        "outliers": lambda: trendmf.TRMF(),
        "forecast": lambda: trendmf.PanelForecaster(),
        "decompose": lambda: trendmf.SSA(),
        "cluster": lambda: trendmf.CurveClustering(
            embedding=trendmf.CurveEmbedding(scaling="standard")
        ),
    }[job]()


def denoise(table: Table, estimator: Any = None) -> Answer:
    model = _fit(_prepare(table, estimator, "denoise"), table)
    trend = model.denoise(table.values)
    return Answer(model, {"": trend}, partial(pictures.draw_trends, table, model, trend))


def impute(
    table: Table,
    estimator: Any = None,
    coverage: float | None = None,
    limit: int | None = None,
    limit_area: str | None = None,
) -> Answer:
    model, gaps = _prepare(table, estimator, "impute"), choose_gaps(table, limit, limit_area)
    _check_interval(model, "impute_interval", coverage)
    # The estimator knows neither the names of the series nor which of its fills are kept.
    with muted(ExtrapolationWarning):
        parts = {"": _fit(model, table).impute(table.values)}
        if coverage:
            parts["lower"], parts["upper"] = model.impute_interval(table.values, coverage=coverage)
    parts = {name: np.where(gaps, part, table.values) for name, part in parts.items()}
    warn_of_guesses(table, gaps, getattr(model, "n_components_", 0))
    return Answer(model, parts, partial(pictures.draw_fills, table, parts))


def outliers(table: Table, estimator: Any = None) -> Answer:
    model = _fit(_prepare(table, estimator, "outliers"), table)
    flagged = model.outliers(table.values)

    def draw(shown: list[int]) -> Any:
        return pictures.draw_outliers(table, flagged, expected_values(table, model, flagged), shown)

    return Answer(model, {"": flagged}, draw)


def expected_values(table: Table, model: Any, flagged: Array) -> Array:
    """The series with each outlier filled as if it were a gap."""
    with muted(ExtrapolationWarning):
        return model.impute(np.where(flagged, np.nan, table.values))


def forecast(
    table: Table, horizon: int | None = None, coverage: float | None = None, estimator: Any = None
) -> Answer:
    d, n = table.values.shape
    horizon = int(np.clip(n // 10, 1, 24)) if horizon is None else horizon
    horizon = check_horizon(horizon, d, _FORECAST_COPIES)
    model = _prepare(table, estimator, "forecast")
    _check_interval(model, "forecast_interval", coverage)
    _check_dates(table, horizon)
    parts = {"": _fit(model, table).forecast(horizon)}
    if coverage:
        parts["lower"], parts["upper"] = model.forecast_interval(horizon, coverage)
    return Answer(model, parts, partial(pictures.draw_forecast, table, model, parts[""], coverage))


def decompose(table: Table, estimator: Any = None) -> Answer:
    model = _fit(_prepare(table, estimator, "decompose"), table)
    parts = model.decompose(table.values, "auto")
    named = dict(zip(_PARTS, parts.transpose(1, 0, 2), strict=True))
    return Answer(model, named, partial(pictures.draw_parts, table, model, parts, _PARTS))


def cluster(table: Table, n_clusters: int | str = "auto", estimator: Any = None) -> Answer:
    model = _prepare(table, estimator, "cluster", "fit_predict")
    if n_clusters != "auto":
        model.set_params(n_clusters=n_clusters)
    d, wanted = len(table.values), n_clusters if isinstance(n_clusters, int) else None
    if d < max(wanted or 3, 2):
        advice = "If each row is a series, add `series_in='rows'`."
        if d == 1 or table.times.dtype.kind == "M":
            advice = "To group the days or years of one series, give each a column of its own."
        raise ValueError(
            f"There are too few series ({d}) for {wanted or 'a choice of'} groups. {advice}"
        )
    # The series are fitted in the order of their names, so that the layout cannot break a tie.
    order = np.argsort(table.text_names, kind="stable")
    labels = pd.factorize(np.asarray(model.fit_predict(table.values[order])))[0]
    ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    groups = 1 + ranks[labels][np.argsort(order)]
    if groups.max() == 1 and getattr(model, "n_clusters", None) == "auto":
        warn("The series form no clear groups. To split them anyway, give `n_clusters=2`.")
    return Answer(
        model, {"": groups}, lambda shown: pictures.draw_groups(table, model, groups[order])
    )


def _prepare(table: Table, estimator: Any, job: str, method: str | None = None) -> Any:
    if table.axis.length < 2:
        raise ValueError(
            "A series needs more than one timestamp. Check the layout, with `series_in`."
        )
    if estimator is None:
        return default_estimator(job)
    if isinstance(estimator, type) or not hasattr(estimator, method or job):
        raise TypeError(
            f"estimator must be an instance with the method {method or job}, such as "
            f"{default_estimator(job)!r}. Got {estimator!r}."
        )
    return clone(estimator, safe=False)


def _fit(model: Any, table: Table) -> Any:
    """Our own estimators get the names too, for their summaries and warnings."""
    named = pd.DataFrame(table.values, table.text_names, copy=False)
    # Series that are named by dates, such as days of hours, would look transposed.
    is_clear = not Labels.of(named, "X").sign_of_transpose(named.shape)
    model.fit(named if is_clear and type(model).__module__.startswith("trendmf.") else table.values)
    return model


def _check_interval(model: Any, method: str, coverage: float | None) -> None:
    if coverage is not None and check_coverage(coverage) and not hasattr(model, method):
        raise TypeError(f"{type(model).__name__} has no {method}. Leave out `coverage`.")


def _check_dates(table: Table, horizon: int) -> None:
    """Refuse dates that cannot be written, and point out series that ended long ago."""
    if table.times.dtype.kind == "M":
        first, last = table.times[[0, -1]].astype("datetime64[us]")
        step = (last - first) / (table.axis.length - 1)
        if step and horizon > (np.datetime64("9999-12-31") - last) / step:
            raise ValueError(
                f"{horizon:,} steps reach past the year 9999. Give a shorter `horizon`."
            )
    unseen = (~np.isnan(table.values[:, ::-1])).argmax(axis=1)
    if (ended := unseen > max(horizon, table.axis.length / 10)).any():
        more = f", and so do {ended.sum() - 1:,} more" if ended.sum() > 1 else ""
        warn(
            f"The series {table.text_names[ended.argmax()]!r} ends {unseen[ended.argmax()]:,} "
            f"steps before the table{more}. Every forecast starts after the table's last timestamp."
        )
