"""`TRMF`."""

import numpy as np

from trendmf._core.storage.layout import CLASS_KEY, Migration, State, as_class

_BLOCK = "trmf.opened_autoregression"


def _estimator(state: State) -> State:
    if "_fit" not in state:
        return state
    state, history = dict(state), state["_history"]
    if history.get("outliers") is None:  # Format 1 kept too little of the series to weigh a blend.
        state["_history"] = {**history, "outliers": np.zeros(history["rest"].shape, dtype=bool)}
    state["_blends"] = state["_fit"]["automatic"] and history.get("outliers") is not None
    state["_highs"] = state.get("_bounds", {}).get("high", float("inf"))
    state["_options"] = _options(state)
    state["_filler"] = _filler(state, state.pop("_gaps", {}))
    return state


def _options(state: State) -> State:
    fit, period = state["_fit"], state.get("period", "auto")
    stopping = {"max_iter": state["max_iter"], "tol": state["tol"], "verbose": 0}
    return {
        CLASS_KEY: "trmf.options",
        "blocks": None if fit["automatic"] else state["blocks_"],
        "constraint": fit["rule"].get("constraint"),
        "ridge": None if isinstance(state["ridge"], str) else fit["ridge"],
        "periods": None if isinstance(period, str) else fit.get("periods", ()),
        "stopping": {CLASS_KEY: "factorization.stopping", **stopping},
    }


def _filler(state: State, gaps: State) -> State:
    fit, screen = state["_fit"], state.get("_screen")
    filler = {
        "factors": fit["solution"]["factors"],
        "rule": fit["rule"],
        "periods": gaps.get("periods", ()),
        "outages": gaps.get("outages", np.zeros(0, dtype=bool)),
        "shared_steps": screen.get("shared_steps", ()) if screen and fit["automatic"] else None,
    }
    if fit["posterior"] is None:
        return {
            CLASS_KEY: "trmf.signal_filler",
            **filler,
            "leverage": gaps.get("leverage", 0.0),
            "uses_neighbours": gaps.get("uses_neighbours", False),
        }
    if gaps:
        filler |= {"calibration": gaps["calibration"], "fitted": _fitted_fills(state, gaps)}
    return {CLASS_KEY: "factor_model.filler", **filler}


def _fitted_fills(state: State, gaps: State) -> State | None:
    """The joint fills, which were kept under a hash of each series, if the series were kept too."""
    solution, history, n = state["_fit"]["solution"], state["_history"], len(gaps["outages"])
    factors, fills = solution["factors"], list(gaps["joint_fills"].values())
    if history["rest"].shape != (len(fills), factors.shape[1]) or any(state["_counts"]):
        return None
    missing = ((history["precisions"] == 0) | history["outliers"])[:, :n]
    if missing.sum(axis=1).tolist() != [each.shape[1] for each in fills]:
        return None
    scales = np.broadcast_to(state["_scaling"]["scaler"]["scale"], missing.shape)[missing]
    corrections, errors = np.hstack(fills) / scales
    signal = solution["slopes"][:, : len(factors)] @ factors[:, :n]
    values, deviations = history["rest"][:, :n].copy(), np.zeros(missing.shape)
    values[missing], deviations[missing] = signal[missing] + corrections, errors
    return {CLASS_KEY: "factor_model.fitted_fills", "values": values, "deviations": deviations}


MIGRATIONS: dict[str, Migration] = {"TRMF": _estimator, _BLOCK: as_class(_BLOCK, drop=("_period",))}
