"""`TRMF`."""

from typing import Any

from trendmf._core.storage.layout import CLASS_KEY, State, as_class

_AUTOMATIC_BLOCK = "trmf.opened_autoregression"


def _estimator(state: State) -> State:
    if "_fit" in state:
        state["_fit"]["automatic"] = all(map(_is_automatic, state["blocks_"]))
        rest, precisions = state.pop("_recent")
        state["_history"] = {CLASS_KEY: "trmf.history", "rest": rest, "precisions": precisions}
        state["blocks_"] = [_public_block(block) for block in state["blocks_"]]
    return state


def _is_automatic(block: Any) -> bool:
    return isinstance(block, dict) and block[CLASS_KEY] == _AUTOMATIC_BLOCK


def _public_block(block: Any) -> Any:
    if not _is_automatic(block):
        return block
    return as_class("dynamics.AutoRegressive", drop=(CLASS_KEY, "_openings", "_period"))(block)


MIGRATIONS = {
    "TRMF": _estimator,
    "Fit": as_class("trmf.fit"),
    "Solution": as_class("trmf.solution"),
    "Scaling": as_class("trmf.scaling"),
    "RidgeRule": as_class("trmf.ridge_rule"),
    "Constraint": as_class("trmf.constraint"),
    "BayesRule": as_class("trmf.bayes_rule"),
    "Posterior": as_class("trmf.posterior"),
    "Prior": as_class("trmf.prior", drop=("_precision", "uncertainty")),
    "OpenedAutoRegressive": as_class(_AUTOMATIC_BLOCK, drop=("_growth_rates",)),
    "Difference": as_class("dynamics.difference"),
    "Filter": as_class("dynamics.filter"),
}
