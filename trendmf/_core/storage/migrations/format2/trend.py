"""`TrendFactorizer` and `RankTauSelector`.

A model of the noise was then part of the statistics for `partial_fit`. It is now fitted anew to a
sample: the series that the estimator still holds, or else series drawn from its model.
"""

import numpy as np

from trendmf._core.storage.layout import CLASS_KEY, Migration, State, as_class


def _trend(state: State) -> State:
    fields = {
        "scaling": "scaling",
        "screen": "screen",
        "bounds": "bounds",
        "learnt_filler": "filler",
    }
    cleaner = {new: state[old] for old, new in fields.items() if old in state}
    kept = {key: state[key] for key in (CLASS_KEY, "model", "shrinkage")}
    return {**kept, "cleaner": {CLASS_KEY: "trend.cleaner", **cleaner}}


def _estimator(state: State) -> State:
    if "_trend" not in state:
        return state
    state = dict(state)
    stream, held = state.get("_stream"), state.pop("_held", None)
    if stream and stream["first"] and not held:
        rows, levels = stream["first"]["rows"], stream["first"]["levels"]
        rows = np.vstack([rows, np.outer(levels, np.ones(rows.shape[1]))])
        held = rows, [str(row) for row in range(len(rows))]
    if held:
        state["_sample"] = {
            CLASS_KEY: "trend.sample",
            "rows": held[0],
            "names": held[1],
            "n_series": len(held[0]),
            "has_gaps": bool(np.isnan(held[0]).any()),
        }
    plain = stream and stream["sums"]["parts"].get(False)
    state["_stream"] = (
        {CLASS_KEY: "trend.stream", "basis": stream["basis"], "statistics": plain}
        if stream and plain
        else None
    )
    return state


MIGRATIONS: dict[str, Migration] = {
    "TrendFactorizer": _estimator,
    "RankTauSelector": _estimator,
    "trend.trend": _trend,
    "trend.trend_of_format_1": _trend,
    "trend.statistics": as_class("trend.statistics", drop=("n_silent",)),
    "trend.filler": lambda state: {key: state[key] for key in (CLASS_KEY, "factors", "bridged")},
}
