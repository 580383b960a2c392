"""`SSA`."""

from trendmf._core.storage.layout import State, as_class

_METHODS = {
    "Trajectory": "basic",
    "CorrelationTrajectory": "correlation",
    "ToeplitzTrajectory": "toeplitz",
}


def _estimator(state: State) -> State:
    """The "analysis" and its "recipe" are now one object, which the decomposition holds too."""
    if "_analysis" not in state:
        return state
    state = dict(state)
    analysis, fitted = state.pop("_analysis"), state["_fitted"]
    settings = as_class("ssa.settings", drop=("recipe",))({**analysis, **analysis["recipe"]})
    return {**state, "_settings": settings, "_fitted": fitted and {**fitted, "settings": settings}}


MIGRATIONS = {
    "SSA": _estimator,
    "Recipe": lambda state: {**state, "method": _METHODS[state["method"].__name__]},
    "Decomposition": as_class("ssa.decomposition", drop=("recipe",)),
    "Filling": as_class("ssa.filling"),
    "Spectrum": as_class("ssa.spectrum"),
}
