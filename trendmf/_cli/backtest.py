"""What `trendmf forecast` says of how far to trust it."""

import warnings

import numpy as np

from trendmf._core.base import format_table
from trendmf._tables.answer import Answer
from trendmf.metrics import backtest

_ORIGINS = 3
# Each origin is another fit, so a large table is judged by a sample.
_MOST_SERIES = 500
_SHORTEST = 8


def describe_backtest(answer: Answer, coverage: float | None) -> str:
    """Forecast the end of the table from its past, beside the seasonal naive forecast."""
    model, horizon = answer.model, answer.parts[""].shape[1]
    values = answer.table.values[:, : answer.table.origin]
    d, n = values.shape
    if n < _SHORTEST:
        return "No backtest: the series are too short to hide their ends."
    # At least two thirds of the timestamps are left to fit on.
    steps = min(horizon, n // 3)
    origins = min(_ORIGINS, n // 3 // steps)
    rows = np.linspace(0, d - 1, min(d, _MOST_SERIES)).astype(int)
    known = {
        name: a[rows, :, :n] if a.ndim == 3 else a[..., :n] for name, a in answer.known.items()
    }
    period = list(model.periods_) or None if hasattr(model, "periods_") else model.period
    try:
        with warnings.catch_warnings():
            # They would speak of the shortened table, as of a series that starts after an origin.
            warnings.simplefilter("ignore")
            scores = backtest(
                model,
                values[rows],
                steps,
                origins,
                coverage=coverage or 0.8,
                period=period,
                **known,
            )
    except ValueError as error:
        return f"No backtest, as the shortened table cannot be fitted: {error}"
    scored = np.isfinite(scores["mase"] + scores["naive_mase"])
    if not scored.any():
        return "No backtest: the series do not change, or have no values at their ends."
    ours, naive = scores["mase"][scored], scores["naive_mase"][scored]
    verdict = "about as good"
    if not np.isclose(ours.mean(), naive.mean(), rtol=0.03):
        verdict = "better" if ours.mean() < naive.mean() else "worse, so treat it with care"
    lines = {
        "this forecast": f"{ours.mean():.3g}",
        "seasonal naive": f"{naive.mean():.3g} (it repeats the last cycle, or the last value)",
        "on average": f"this forecast is {verdict}",
        "series by series": f"it is better on {(ours < naive).sum():,} of {len(ours):,}",
    }
    if np.isfinite(held := scores["coverage"][scored]).any():
        lines[f"{coverage or 0.8:.0%} interval"] = f"held {np.nanmean(held):.0%} of the values"
    title = (
        f"Backtest on the last {origins * steps:,} timestamps, {steps:,} at a time: "
        "mean absolute scaled error"
    )
    return format_table(title, lines)
