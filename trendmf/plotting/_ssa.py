"""The pictures by which the components of an SSA are grouped."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from trendmf._core.types import Array, Data
from trendmf._core.validation import check_integer
from trendmf.plotting._canvas import BLUE, GREY, Axes, name_panel, panels, single, whole_ticks
from trendmf.plotting._labels import choose_series, names_of, take_rows

_MOST_SPECTRA = 5
_PAIRS_IN_A_ROW = 4


class SpectrumDisplay:
    """Singular values on a log scale: a step of two is an oscillation, and the floor is noise.

    More than five series are drawn as their median and range.

    Parameters
    ----------
    singular_values : ndarray of shape (n_series, k) or (k,)

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(self, singular_values: Array) -> None:
        self.singular_values = singular_values

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Axes = None) -> "SpectrumDisplay":
        """Draw the `singular_values_` of a fitted estimator.

        Parameters
        ----------
        estimator : SSA
            Fit it with a generous `n_components` to see the floor.
        ax : matplotlib Axes, default=None

        Returns
        -------
        SpectrumDisplay
        """
        check_is_fitted(estimator, "singular_values_")
        return cls(estimator.singular_values_).plot(ax)

    def plot(self, ax: Axes = None) -> "SpectrumDisplay":
        """Draw the display on `ax`, or in a new figure."""
        self.ax_ = ax = single(ax)
        self.figure_ = ax.figure
        # Zeros pad the series that have fewer components.
        values = np.atleast_2d(self.singular_values)
        values = np.where(values > 0, values, np.nan)[:, (values > 0).any(axis=0)]
        if len(values) > _MOST_SPECTRA and values.size:
            low, median, high = np.nanpercentile(values, [0, 50, 100], axis=0)
            ax.fill_between(
                range(len(low)),
                low,
                high,
                color=GREY,
                alpha=0.6,
                label=f"range of {len(values):,} series",
            )
            ax.plot(median, "o-", color=BLUE, markersize=4, linewidth=0.8, label="median")
            ax.legend(frameon=False)
        else:
            ax.plot(values.T, "o-", color=BLUE, markersize=4, linewidth=0.8)
        ax.set(xlabel="component", ylabel="singular value", yscale="log")
        whole_ticks(ax.xaxis)
        return self


class WCorrelationDisplay:
    """The size of the w-correlations of one series: a dark block is a group.

    Parameters
    ----------
    correlation : ndarray of shape (k, k)

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(self, correlation: Array) -> None:
        self.correlation = correlation

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Data, *, series: Any = 0, ax: Axes = None
    ) -> "WCorrelationDisplay":
        """Draw `estimator.w_correlation` for one series.

        Parameters
        ----------
        estimator : SSA
        X : array-like of shape (n_series, n_timestamps)
        series : label or position, default=0
        ax : matplotlib Axes, default=None

        Returns
        -------
        WCorrelationDisplay
        """
        return cls(np.asarray(estimator.w_correlation(_one_series(X, series)))[0]).plot(ax)

    def plot(self, ax: Axes = None) -> "WCorrelationDisplay":
        """Draw the display on `ax`, or in a new figure."""
        _check_count(len(self.correlation), 1)
        self.ax_ = ax = single(ax)
        self.figure_ = ax.figure
        image = ax.imshow(np.abs(self.correlation), cmap="Blues", vmin=0, vmax=1)
        self.figure_.colorbar(image, ax=ax, label="absolute w-correlation")
        ax.set(xlabel="component", ylabel="component")
        whole_ticks(ax.xaxis)
        whole_ticks(ax.yaxis)
        return self


class PairsDisplay:
    """Each principal component of one series against the next: a circle is an oscillation.

    Parameters
    ----------
    components : ndarray of shape (k, n_windows)

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
    """

    def __init__(self, components: Array) -> None:
        self.components = components

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Data, *, series: Any = 0, n_components: int = 9, ax: Axes = None
    ) -> "PairsDisplay":
        """Draw `estimator.principal_components` for one series.

        Parameters
        ----------
        estimator : SSA
        X : array-like of shape (n_series, n_timestamps)
        series : label or position, default=0
        n_components : int, default=9
            The most components to show.
        ax : matplotlib Axes or array of them, default=None
            The place to divide into panels, or the panels themselves.

        Returns
        -------
        PairsDisplay
        """
        components = estimator.principal_components(_one_series(X, series), normalize=True)
        count = check_integer(n_components, "n_components", minimum=2)
        return cls(np.asarray(components)[0, :count]).plot(ax)

    def plot(self, ax: Axes = None) -> "PairsDisplay":
        """Draw the display; `ax` is as in `from_estimator`."""
        _check_count(len(self.components), 2)
        pairs = len(self.components) - 1
        columns = min(pairs, _PAIRS_IN_A_ROW) if np.ndim(ax) == 0 else pairs
        rows = -(-pairs // columns)
        self.axes_ = panels(ax, rows, columns, size=(2.2 * columns, 2.4 * rows))
        self.figure_ = self.axes_[0, 0].figure
        for first, panel in enumerate(self.axes_.flat):
            panel.set_axis_off()
            if first < pairs:
                # Later turns only retrace the first ones.
                panel.plot(*self.components[first : first + 2, :20_000], color=BLUE, linewidth=0.6)
                panel.set_box_aspect(1)
                name_panel(panel, f"{first} and {first + 1}")
        return self


def _one_series(X: Data, series: Any) -> Data:
    return take_rows(X, choose_series([series], names_of(X), 1))


def _check_count(count: int, needed: int) -> None:
    if count < needed:
        raise ValueError(
            f"The series has {count} components, and this display needs {needed}. "
            "Fit SSA with a larger n_components."
        )
