"""The common trends of a table, in the form in which they are read and drawn.

Each standardised series is  z = Σ_j loading_j · trend_j + the rest.  The trends are orthogonal and
have a mean square of 1, so a loading is the correlation of a series with a trend, and its square
is the share of the series' variance that the trend explains.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trendmf._core.caller import ExtrapolationWarning, muted
from trendmf._core.types import Array
from trendmf._statistics.scaling import fit_scaler
from trendmf._tables.table import Table


@dataclass(frozen=True)
class CommonTrends:
    trends: Array  # (n_trends, n_timestamps)
    loadings: Array  # (n_series, n_trends)
    explained: Array  # likewise
    ends: tuple[Array, Array] | None
    # The timestamps as a picture shows them, and as the answer is labelled.
    times: Array
    index: pd.Index

    @classmethod
    def of(cls, table: Table, model: Any, coverage: float | None = None) -> "CommonTrends":
        """Those of a fitted model with `components_`."""
        root = np.sqrt(table.axis.length)
        with muted(ExtrapolationWarning):
            if getattr(model, "scaling", None) == "standard":
                loadings = model.transform(table.values) / root
            else:  # On another scale, the scores are no correlations.
                complete = model.impute(table.values)
                standard = fit_scaler(complete, "standard").apply(complete)
                loadings = standard @ model.components_.T / root
        reach = band_reach(model._trend, root, coverage) if coverage else None
        trends = root * np.asarray(model.components_, float)
        return cls.ordered(trends, loadings, loadings**2, reach, table.times, table.time_index())

    @classmethod
    def ordered(
        cls,
        trends: Array,
        loadings: Array,
        explained: Array,
        reach: Array | None,
        times: Array,
        index: pd.Index,
    ) -> "CommonTrends":
        """Put the strongest trend first, and turn each so that its loadings have a positive sum."""
        order = np.argsort(-explained.sum(axis=0), kind="stable")
        signs = np.where(loadings.sum(axis=0) < 0, -1, 1)
        trends, loadings = (signs[:, None] * trends)[order], (signs * loadings)[:, order]
        ends = None if reach is None else (trends - reach[order], trends + reach[order])
        return cls(trends, loadings, explained[:, order], ends, times, index)

    @property
    def titles(self) -> list[str]:
        return [f"trend {number + 1}" for number in range(len(self.trends))]

    def by_time(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values.T, self.index, self.titles)

    def by_series(self, table: Table, values: Array) -> pd.DataFrame:
        return pd.DataFrame(table.with_empty(values), table.all_names, self.titles)


def band_reach(fitted: Any, root: float, coverage: float | None) -> Array | None:
    """Half the width of each trend's band, where the trends are `root` times the components."""
    if coverage is None:
        return None
    return ndtri(0.5 + coverage / 2) * root * fitted.component_deviations()[:, None]
