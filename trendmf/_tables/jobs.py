"""Each job on a table: its default estimator, what that finds, and the picture of it."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

import trendmf
from trendmf._core.caller import ExtrapolationWarning, muted, warn
from trendmf._core.inputs import Labels
from trendmf._core.memory import check_horizon
from trendmf._core.types import Array
from trendmf._core.validation import check_coverage, check_integer
from trendmf._forecasting.backtest import check_quantiles
from trendmf._tables import pictures, uneven_jobs
from trendmf._tables.answer import Answer
from trendmf._tables.cases import Cases
from trendmf._tables.common import CommonTrends
from trendmf._tables.curves import Curves
from trendmf._tables.gaps import choose_gaps, warn_of_guesses
from trendmf._tables.options import as_list
from trendmf._tables.regressors import read_regressors
from trendmf._tables.special_days import WithoutSpecialDays
from trendmf._tables.table import Table
from trendmf._tables.time_axis import Uneven

_ENOUGH_TO_SCALE = 30
_PARTS = ["trend", "oscillations", "rest"]
# A forecast, its bounds, and each of them as rows of a table.
_FORECAST_COPIES = 12


def default_estimator(job: str, uneven: Uneven | None = None) -> Any:
    """The one default of each job, for Python and the command line alike."""
    if uneven and job in ("denoise", "impute", "outliers"):
        # A few readings cannot tell the level and the size of a series.
        is_dense = uneven.are_shared and len(pd.unique(uneven.times)) >= _ENOUGH_TO_SCALE
        scaling = "standard" if is_dense else None
        return trendmf.RankTauSelector(scaling=scaling, rotation="varimax")
    return {
        "denoise": lambda: trendmf.RankTauSelector(scaling="standard", rotation="varimax"),
        "impute": lambda: trendmf.TRMF(),
        "outliers": lambda: trendmf.TRMF(),
        "forecast": lambda: trendmf.PanelForecaster(),
        "decompose": lambda: trendmf.SSA(),
        "cluster": lambda: trendmf.CurveClustering(
            embedding=trendmf.CurveEmbedding(scaling="standard")
        ),
    }[job]()


def denoise(table: Table, estimator: Any = None, coverage: float | None = None) -> Answer:
    table, model = _prepare(table, estimator, "denoise")
    _check_interval(model, "denoise_interval", coverage)
    if table.axis.uneven:
        return uneven_jobs.denoise(Curves(table, model), coverage)
    parts = {"": _fit(model, table).denoise(table.values)}
    if coverage:
        parts["lower"], parts["upper"] = model.denoise_interval(table.values, coverage=coverage)
    common = None
    if hasattr(model, "explained_variance_ratio_"):
        common = cache(partial(CommonTrends.of, table, model, coverage))
    draw = partial(pictures.draw_trends, table, model, parts, common)
    return Answer(table, model, parts, draw, common=common)


def trends(table: Table, n_trends: int | None = None, coverage: float | None = None) -> Answer:
    if n_trends is not None:
        most = min(len(table.values), table.axis.length - 1)
        if check_integer(n_trends, "n_trends") > most:
            raise ValueError(f"`n_trends={n_trends}` is more than this table has room for: {most}.")
    table, model = _prepare(table, None, "denoise")
    _check_interval(model, "denoise_interval", coverage)
    _configure(model, {"ranks": n_trends and [n_trends]})
    if table.axis.uneven:
        model, found = uneven_jobs.common_trends(Curves(table, model), coverage)
    else:
        found = CommonTrends.of(table, _fit(model, table), coverage)
    if not np.any(model.singular_values_):
        warn("No common trend stands out from the noise. The one that is given may be chance.")
    return Answer(
        table, model, {}, lambda shown: pictures.draw_common(table, found), common=lambda: found
    )


def impute(
    table: Table,
    estimator: Any = None,
    coverage: float | None = None,
    limit: int | None = None,
    limit_area: str | None = None,
    by_calendar: bool = False,
) -> Answer:
    table, model = _prepare(table, estimator, "impute")
    _check_interval(model, "impute_interval", coverage)
    if table.axis.uneven:
        return uneven_jobs.impute(Curves(table, model), coverage, limit, limit_area)
    gaps = choose_gaps(table, limit, limit_area)
    ordinary = WithoutSpecialDays(table, (by_calendar or estimator is None) and bool(gaps.any()))
    # The estimator knows neither the names of the series nor which of its fills are kept.
    with muted(ExtrapolationWarning):
        fills = _fit(ordinary.tell_periods(model), table, ordinary.values).impute(ordinary.values)
        parts = {"": ordinary.restore(fills)}
        if coverage:
            ends = model.impute_interval(ordinary.values, coverage=coverage)
            parts["lower"], parts["upper"] = ordinary.restore_interval(fills, ends, coverage)
    parts = {name: np.where(gaps, part, table.values) for name, part in parts.items()}
    warn_of_guesses(table, gaps, getattr(model, "n_components_", 0))
    return Answer(table, model, parts, partial(pictures.draw_fills, table, parts))


def outliers(table: Table, estimator: Any = None, by_calendar: bool = False) -> Answer:
    table, model = _prepare(table, estimator, "outliers")
    if table.axis.uneven:
        return uneven_jobs.outliers(Curves(table, model))
    ordinary = WithoutSpecialDays(table, by_calendar or estimator is None)
    with muted(ExtrapolationWarning):
        flagged = ordinary.outliers(_fit(ordinary.tell_periods(model), table, ordinary.values))

    def expected() -> Array:
        with muted(ExtrapolationWarning):
            return ordinary.restore(model.impute(np.where(flagged, np.nan, ordinary.values)))

    def draw(shown: list[int]) -> Any:
        return pictures.draw_outliers(table, flagged, expected(), shown)

    return Answer(table, model, {"": flagged}, draw, expected)


def forecast(
    table: Table,
    horizon: int | None = None,
    coverage: float | None = None,
    estimator: Any = None,
    quantiles: Any = None,
    **settings: Any,
) -> Answer:
    """`settings` are arguments of the estimator, such as `period`. None leaves one as it is."""
    table, model = _prepare(table.on_grid(), estimator, "forecast")
    d, n = len(table.values), table.origin
    if horizon is None:
        horizon = table.axis.length - n or int(np.clip(n // 10, 1, 24))
    levels = [] if quantiles is None else check_quantiles(as_list(quantiles)).tolist()
    horizon = check_horizon(horizon, d, _FORECAST_COPIES + 4 * len(levels))
    _check_interval(model, "forecast_interval", coverage)
    if levels and not hasattr(model, "forecast_quantiles"):
        raise ValueError(f"{type(model).__name__} gives no `quantiles`. Ask for a `coverage`.")
    if settings.get("holidays") is not None and table.dates is None:
        raise ValueError("`holidays` needs dates, and none were found. Name them with `time`.")
    _configure(model, settings)
    _check_dates(table, horizon)
    known = known_ahead(table, model, horizon)
    past, future = ({name: a[..., part] for name, a in known.items()} for part in np.s_[:n, n:])
    parts = {"": _fit(model, table, table.values[:, :n], **past).forecast(horizon, **future)}

    def interval(share: float) -> tuple[Array, Array]:
        return model.forecast_interval(horizon, share, **future)

    if coverage:
        parts["lower"], parts["upper"] = interval(coverage)
    if levels:
        found = model.forecast_quantiles(horizon, levels, **future)
        parts |= {f"q{level:g}": part for level, part in zip(levels, found, strict=True)}
    bands = interval if hasattr(model, "forecast_interval") else None
    draw = partial(pictures.draw_forecast, table, parts[""], bands, coverage)
    return Answer(table, model, parts, draw, known=known)


def known_ahead(table: Table, model: Any, horizon: int) -> dict[str, Array]:
    """The dates and the regressors of the past and the future, as arguments of the model."""
    known = read_regressors(table, horizon)
    if not all(has_fit_parameter(model, name) for name in known):
        raise ValueError(f"{type(model).__name__} takes no `regressors`. Use the default method.")
    if table.dates is not None and has_fit_parameter(model, "times"):
        known["times"] = table.axis.times_at(np.arange(table.origin + horizon))
    return known


def _configure(model: Any, settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        if value is not None and name not in getattr(model, "get_params", dict)():
            raise ValueError(f"{type(model).__name__} takes no `{name}`. Use the default method.")
        if value is not None:
            model.set_params(**{name: value})


def decompose(table: Table, estimator: Any = None) -> Answer:
    table, model = _prepare(table, estimator, "decompose")
    parts = _fit(model, table).decompose(table.values, "auto")
    named = dict(zip(_PARTS, parts.transpose(1, 0, 2), strict=True))
    return Answer(table, model, named, partial(pictures.draw_parts, table, model, parts, _PARTS))


def cluster(
    table: Table, n_clusters: int | str = "auto", estimator: Any = None, channels: Any = ()
) -> Answer:
    table, model = _prepare(table, estimator, "cluster", "fit_predict")
    values, times = table.values, table.times
    if uneven := table.axis.uneven:
        smoother = default_estimator("denoise", uneven)
        values, times = uneven_jobs.on_even_times(Curves(table, smoother))
    cases = Cases.of(table, values, list(channels))
    if n_clusters != "auto":
        model.set_params(n_clusters=n_clusters)
    d, wanted = len(cases.X), n_clusters if isinstance(n_clusters, int) else None
    if d < max(wanted or 3, 2):
        advice = "If each row is a series, add `series_in='rows'`."
        if d == 1 or times.dtype.kind == "M":
            advice = "To group the days or years of one series, give each a column of its own."
        raise ValueError(
            f"There are too few series ({d}) for {wanted or 'a choice of'} groups. {advice}"
        )
    labels = pd.factorize(np.asarray(model.fit_predict(cases.X)))[0]
    groups = 1 + np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    if groups.max() == 1 and getattr(model, "n_clusters", None) == "auto":
        warn("The series form no clear groups. To split them anyway, give `n_clusters=2`.")

    def draw(shown: list[int]) -> Any:
        return pictures.draw_groups(cases, times, model, groups)

    return Answer(table, model, {}, draw, groups=cases.labelled(groups))


def _prepare(
    table: Table, estimator: Any, job: str, method: str | None = None
) -> tuple[Table, Any]:
    if table.axis.length < 2:
        raise ValueError(
            "A series needs more than one timestamp. Check the layout, with `series_in`."
        )
    if estimator is None:
        model = default_estimator(job, table.axis.uneven)
    elif isinstance(estimator, type) or not hasattr(estimator, method or job):
        raise TypeError(
            f"estimator must be an instance with the method {method or job}, such as "
            f"{default_estimator(job)!r}. Got {estimator!r}."
        )
    else:
        model = clone(estimator, safe=False)
    takes_any_times = job == "cluster" or has_fit_parameter(model, "times")
    return table if takes_any_times else table.on_grid(), model


def _fit(model: Any, table: Table, values: Array | None = None, **known: Array) -> Any:
    """Our own estimators get the names too, for their summaries and warnings."""
    values = table.values if values is None else values
    named = pd.DataFrame(values, table.text_names, copy=False)
    # Series that are named by dates, such as days of hours, would look transposed.
    is_clear = not Labels.of(named, "X").sign_of_transpose(named.shape)
    is_ours = type(model).__module__.startswith("trendmf.")
    model.fit(named if is_clear and is_ours else values, **known)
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
    unseen = (~np.isnan(table.values[:, : table.origin][:, ::-1])).argmax(axis=1)
    if unseen.min() and table.regressors is None:
        warn(
            f"The last {unseen.min():,} timestamps have no values, and the forecast starts after "
            "them. If they are the future, remove them or name what they hold with `regressors`."
        )
    elif (ended := unseen > max(horizon, table.axis.length / 10)).any():
        more = f", and so do {ended.sum() - 1:,} more" if ended.sum() > 1 else ""
        warn(
            f"The series {table.text_names[ended.argmax()]!r} ends {unseen[ended.argmax()]:,} "
            f"steps before the table{more}. Every forecast starts after the table's last timestamp."
        )
