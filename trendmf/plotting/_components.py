"""The trends that the series share."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from trendmf._core.types import Array, Data
from trendmf._core.validation import check_integer
from trendmf.plotting._canvas import BLUE, Axes, name_panel, panels
from trendmf.plotting._labels import label_time_axis, positions, times_of
from trendmf.plotting._lines import draw_series


class ComponentsDisplay:
    """One panel for each common trend.

    Parameters
    ----------
    components : ndarray of shape (n_components, n_timestamps)
    shares : ndarray of shape (n_components,), default=None
        The part of the sum of squares that each explains.
    times : ndarray of shape (n_timestamps,), default=None

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes, of shape (n_components, 1)
    """

    def __init__(
        self, components: Array, *, shares: Array | None = None, times: Array | None = None
    ) -> None:
        self.components = components
        self.shares = shares
        self.times = times

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Data = None, *, n_components: int = 8, ax: Axes = None
    ) -> "ComponentsDisplay":
        """Draw the `components_` of a fitted estimator.

        Parameters
        ----------
        estimator : TrendFactorizer, RankTauSelector or TRMF
        X : data frame of shape (n_series, n_timestamps), default=None
            Gives the dates.
        n_components : int, default=8
            The most components to show.
        ax : matplotlib Axes or array of them, default=None
            The place to divide into panels, or the panels themselves.

        Returns
        -------
        ComponentsDisplay
        """
        check_is_fitted(estimator)
        if not hasattr(estimator, "components_"):
            raise ValueError(
                f"{type(estimator).__name__} has no components_. For SSA, use DecompositionDisplay."
            )
        return cls(
            estimator.components_[: check_integer(n_components, "n_components")],
            shares=getattr(estimator, "explained_variance_ratio_", None),
            times=None if X is None else times_of(X),
        ).plot(ax)

    def plot(self, ax: Axes = None) -> "ComponentsDisplay":
        """Draw the display; `ax` is as in `from_estimator`."""
        k, n = self.components.shape
        times = np.arange(n) if self.times is None else np.asarray(self.times)
        self.axes_ = panels(ax, k, 1, size=(10, 1 + 1.2 * k), sharex=True)
        self.figure_ = self.axes_[0, 0].figure
        for number, panel in enumerate(self.axes_[:, 0]):
            draw_series(panel, positions(times), self.components[number], BLUE, linewidth=1.3)
            share = "" if self.shares is None else f" ({self.shares[number]:.1%})"
            name_panel(panel, f"component {number}{share}")
            label_time_axis(panel, times)
        return self
