"""`CurveEmbedding` and `CurveClustering`, whose curves now have an axis of channels."""

import numpy as np

from trendmf._core.storage.layout import Migration, State


def _estimator(state: State) -> State:
    return {**state, "n_channels_": 1} if "n_features_in_" in state else state


def _preparation(state: State) -> State:
    units = {name: np.full((1, 1), state[name]) for name in ("center", "scale")}
    return {**state, **units, "donors": state["donors"][:, None]}


def _filter_bank(state: State) -> State:
    return {**state, "gains": state["gains"][None]}


def _warping_search(state: State) -> State:
    return {**state, "gains": state["gains"][None], "landmarks": state["landmarks"][:, None]}


MIGRATIONS: dict[str, Migration] = {
    "CurveEmbedding": _estimator,
    "CurveClustering": _estimator,
    "clustering.Preparation": _preparation,
    "clustering.FilterBank": _filter_bank,
    "clustering.WarpingSearch": _warping_search,
}
