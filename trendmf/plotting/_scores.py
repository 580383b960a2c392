"""Series as points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf.plotting._canvas import PALETTE, Axes, plain, single
from trendmf.plotting._names import name_points

_MARKERS = "os^DvX"
_MOST_NAMES = 30
_MOST_GROUPS = 12


class ScoresDisplay:
    """Each series at its scores on two components, with a colour and a marker for each group.

    Parameters
    ----------
    scores : ndarray of shape (n_series, n_components)
    labels : array-like of shape (n_series,), default=None
        The group of each series.
    names : sequence of length n_series, default=None
        Written beside the points if there are at most thirty.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(
        self, scores: Array, *, labels: Data = None, names: Sequence[Any] | None = None
    ) -> None:
        self.scores = scores
        self.labels = labels
        self.names = names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        labels: Data = None,
        components: Sequence[int] = (0, 1),
        ax: Axes = None,
    ) -> "ScoresDisplay":
        """Draw `estimator.transform(X)`.

        Parameters
        ----------
        estimator : TrendFactorizer, RankTauSelector or TRMF
        X : array-like of shape (n_series, n_timestamps)
        labels : array-like of shape (n_series,), default=None
            The group of each series, such as the `labels_` of a clustering.
        components : pair of int, default=(0, 1)
            The two axes. With a single component, the second is the position of the series.
        ax : matplotlib Axes, default=None

        Returns
        -------
        ScoresDisplay
        """
        names = list(X.index) if hasattr(X, "iloc") else None
        display = cls(np.asarray(estimator.transform(X)), labels=labels, names=names)
        return display.plot(ax, components=components)

    def plot(self, ax: Axes = None, *, components: Sequence[int] = (0, 1)) -> "ScoresDisplay":
        """Draw the display; the arguments are those of `from_estimator`."""
        d, k = self.scores.shape
        labels = np.zeros(d) if self.labels is None else np.asarray(self.labels)
        # Labels of mixed types, as with None among text, cannot be sorted.
        labels = labels.astype(str) if labels.dtype == object else labels
        if labels.shape != (d,):
            raise ValueError(f"labels must have one entry for each of the {d} series.")
        if len(components) != 2 or not all(0 <= c < max(k, 2) for c in components):
            raise ValueError(f"components must be two numbers below {k}, got {components}.")
        x, y = (self.scores[:, c] if c < k else np.arange(d) for c in components)
        self.ax_ = ax = single(ax)
        self.figure_ = ax.figure
        ax.set_xlabel(f"component {components[0]}")
        ax.set_ylabel(f"component {components[1]}" if k > 1 else "series")

        groups, members, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        points = [
            ax.scatter(
                x[members == group],
                y[members == group],
                s=np.clip(6000 / d, 6, 40),
                color=PALETTE[group % len(PALETTE)],
                marker=_MARKERS[group % len(_MARKERS)],
                alpha=0.8,
                linewidths=0,
                rasterized=d > 5000,
            )
            for group in range(len(groups))
        ]
        if self.labels is not None and len(groups) <= _MOST_GROUPS:
            # Texts are set afterwards, as older matplotlib hides those that begin with _.
            blanks = [" "] * len(groups)
            legend = ax.legend(
                points, blanks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
            )
            for group, size in enumerate(sizes):
                legend.texts[group].set_text(f"{plain(groups[group], 20)} ({size:,} series)")
                legend.legend_handles[group].set_sizes([40])
        if self.names is not None and d <= _MOST_NAMES:
            ax.margins(0.12)
            name_points(ax, np.column_stack([x, y]), [plain(name, 20) for name in self.names])
        return self
