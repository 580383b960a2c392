"""`PanelForecaster`."""

from trendmf._core.storage.layout import CLASS_KEY, Migration, State


def _error_model(state: State) -> State:
    """The curve of sizes went on as a power of the step, and the errors were symmetric."""
    import numpy as np  # The command line starts without it.

    sizes, far = state["sizes"], 2**30
    horizon = sizes.shape[1]
    return {
        CLASS_KEY: state[CLASS_KEY],
        "steps": np.append(np.arange(1, horizon + 1), far),
        "sizes": np.hstack([sizes, sizes[:, -1:] * (far / horizon) ** state["growth"]]),
        "powers": np.pad(state["level_power"], ((0, 0), (0, 2))),
        "quantiles": np.hstack(
            [
                -state["quantiles"][:, :0:-1],
                0 * state["quantiles"][:, :1],
                state["quantiles"][:, 1:],
            ]
        ),
        "trust": state["trust"],
    }


def _forecaster(state: State) -> State:
    """It knew no dates, and the effects of its regressors were straight lines through 0."""
    import numpy as np

    if "coef_" not in state:
        return state
    slopes = state["coef_"][..., None]
    ones, no = np.ones((len(slopes), 1)), np.zeros((len(slopes), 1), bool)
    link = {"unit": ones, "shift": 0 * ones, "proportional": no, "sparse": no}
    regressors = {
        CLASS_KEY: "forecasting.RegressorModel",
        "link": {CLASS_KEY: "statistics.Link", **link},
        "knots": np.zeros(slopes.shape),
        "slopes": slopes,
        "relative_error": 0 * ones,
    }
    added: State = {"_clock": None, "_calendar": None, "_n_surged": 0, "special_days_": []}
    return {**state, **added, "_regressors": regressors if slopes.size else None}


MIGRATIONS: dict[str, Migration] = {
    "forecasting.ErrorModel": _error_model,
    "PanelForecaster": _forecaster,
}
