"""`SSA`."""

from trendmf._core.storage.layout import State, as_class

_METHODS = {
    "Trajectory": "basic",
    "CorrelationTrajectory": "correlation",
    "ToeplitzTrajectory": "toeplitz",
}


def _settings(state: State) -> State:
    named = {**state, "method": _METHODS[state["method"].__name__]}
    return as_class("ssa.settings", method="method_name")(named)


MIGRATIONS = {
    "Analysis": as_class("ssa.analysis"),
    "Recipe": _settings,
    "Decomposition": as_class("ssa.decomposition"),
    "Filling": as_class("ssa.filling"),
    "Spectrum": as_class("ssa.spectrum"),
}
