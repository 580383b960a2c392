"""Groups of curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf.plotting._canvas import GREY, PALETTE, Axes, name_panel, panels, plain, shortened
from trendmf.plotting._labels import as_floats, label_time_axis, positions, times_of
from trendmf.plotting._lines import MAX_POINTS, draw_series
from trendmf.plotting._scores import ScoresDisplay

_MOST_GROUPS = 12
_MOST_ROWS, _MOST_CHANNELS = 8, 4
_MOST_MEMBERS = 30
_MOST_NAMES = 6


class ClusterDisplay:
    """The members and the typical curve of each group, beside the series as points.

    The twelve largest groups get a panel, with up to thirty members in each. With several
    channels, the eight largest get a row of panels, for the first four channels.

    Parameters
    ----------
    curves : ndarray of shape (n_series, [n_channels,] n_timestamps)
    labels : ndarray of shape (n_series,)
        The group of each series, as a row of `centers`.
    centers : ndarray of shape (n_groups, [n_channels,] n_timestamps)
    coordinates : ndarray of shape (n_series, n_components)
        The first two are drawn.
    names : sequence of length n_series, default=None
    times : ndarray of shape (n_timestamps,), default=None
    group_names : sequence of length n_groups, default=None
        By default the groups are called by their labels, from 0.
    channel_names : sequence of length n_channels, default=None

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
        One for each group that is shown, or for each of its channels.
    embedding_ax_ : matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import CurveClustering
    >>> from trendmf.plotting import ClusterDisplay
    >>> t = np.linspace(0, 20, 100) + np.random.default_rng(0).uniform(0, 1, (20, 1))
    >>> X = np.vstack([np.sin(t[:10]), np.sign(np.sin(t[10:]))])
    >>> len(ClusterDisplay.from_estimator(CurveClustering(2).fit(X), X).axes_)
    2
    """

    def __init__(
        self,
        curves: Array,
        labels: Array,
        centers: Array,
        coordinates: Array,
        *,
        names: Sequence[Any] | None = None,
        times: Array | None = None,
        group_names: Sequence[Any] | None = None,
        channel_names: Sequence[Any] | None = None,
    ) -> None:
        self.curves = curves
        self.labels = labels
        self.centers = centers
        self.coordinates = coordinates
        self.names = names
        self.times = times
        self.group_names = group_names
        self.channel_names = channel_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Data, *, group_names: Sequence[Any] | None = None, ax: Axes = None
    ) -> "ClusterDisplay":
        """Draw the series of X in the groups that a fitted `CurveClustering` gives them.

        They are scaled and stretched as the estimator compares them.

        Parameters
        ----------
        estimator : CurveClustering
        X : array-like of shape (n_series, [n_channels,] n_timestamps)
        group_names : sequence of length n_clusters, default=None
        ax : matplotlib Axes, default=None
            Its place is divided among the panels.

        Returns
        -------
        ClusterDisplay
        """
        if not hasattr(estimator, "_nearest_group"):
            raise ValueError(
                f"ClusterDisplay needs a CurveClustering, got {type(estimator).__name__}. "
                "For another clustering, pass its labels to ScoresDisplay."
            )
        names = list(X.index) if hasattr(X, "iloc") else None
        times = times_of(X) if np.ndim(X) < 3 else None
        return cls._of(estimator, X, names=names, times=times, group_names=group_names).plot(ax)

    @classmethod
    def _of(cls, estimator: Any, X: Data, **labels: Any) -> "ClusterDisplay":
        values = as_floats(X)
        named = hasattr(estimator, "feature_names_in_")
        coordinates = np.asarray(estimator.transform(X if named else values), dtype=float)
        curves = estimator._preparation.comparable(
            values.reshape(len(values), -1, values.shape[-1])
        )
        groups, centers = estimator._nearest_group(coordinates), estimator.cluster_centers_
        return cls(curves.reshape(values.shape), groups, centers, coordinates, **labels)

    def plot(self, ax: Axes = None) -> "ClusterDisplay":
        """Draw the display; the argument is that of `from_estimator`."""
        labels, n_groups = np.asarray(self.labels), len(self.centers)
        titles = list(range(n_groups) if self.group_names is None else self.group_names)
        if len(titles) != n_groups:
            raise ValueError(f"group_names must have one entry for each of the {n_groups} groups.")
        groups, sizes = np.unique(labels, return_counts=True)
        curves, centers = (
            np.reshape(a, (len(a), -1, a.shape[-1])) for a in (self.curves, self.centers)
        )
        width = min(curves.shape[1], _MOST_CHANNELS)
        shown = np.sort(
            np.argsort(-sizes, kind="stable")[: _MOST_GROUPS if width == 1 else _MOST_ROWS]
        )
        columns = -(-len(shown) // 4) if width == 1 else width
        count = len(shown) * width
        rows = -(-count // columns)
        size = (7.5 + 2.5 * columns, max(4, 1.7 * rows))
        left, right = panels(ax, 1, 2, size=size, width_ratios=[1 + 0.5 * columns, 1])[0]
        grid = panels(left, rows, columns, size=size, sharey=width == 1 or "col").ravel()
        for unused in grid[count:]:
            unused.remove()
        self.axes_, self.embedding_ax_, self.figure_ = grid[:count], right, right.figure

        channels = self.channel_names or [f"channel {number}" for number in range(width)]
        for panels_of_group, index in zip(self.axes_.reshape(-1, width), shown, strict=True):
            group, color = groups[index], PALETTE[index % len(PALETTE)]
            members = np.flatnonzero(labels == group)
            for channel, panel in enumerate(panels_of_group):
                self._draw_group(panel, curves[members, channel], centers[group, channel], color)
                if width > 1:
                    panel.set_ylabel(plain(channels[channel], 16))
            name_panel(panels_of_group[0], f"group {titles[group]}: {self._describe(members)}")
        ScoresDisplay(self.coordinates, labels=labels, names=self.names).plot(right)
        if legend := right.get_legend():
            legend.remove()
        name_panel(right, "embedding: similar series lie close")
        if len(shown) < len(groups):
            self.figure_.suptitle(f"The {len(shown)} largest of {len(groups)} groups")
        return self

    def _draw_group(self, ax: Axes, members: Array, center: Array, color: str) -> None:
        times = np.arange(len(center)) if self.times is None else self.times
        x = positions(times)
        # Long series are drawn as bands, of which few can be told apart.
        count = min(len(members), _MOST_MEMBERS if len(x) <= MAX_POINTS else 5)
        for curve in members[np.linspace(0, len(members) - 1, count).astype(int)]:
            draw_series(ax, x, curve, GREY, linewidth=0.6, alpha=0.7)
        draw_series(ax, x, center, color, linewidth=2 if len(x) < 300 else 1.2)
        label_time_axis(ax, times, ticks=6)

    def _describe(self, members: Array) -> str:
        if self.names is not None:
            if len(members) <= _MOST_NAMES:
                listed = ", ".join(str(self.names[row]) for row in members)
                if len(listed) <= 40:
                    return listed
            if isinstance(name := self.names[self._example(members)], str):
                return f"{len(members):,} series, such as “{shortened(name, 18)}”"
        return f"{len(members):,} series"

    def _example(self, members: Array) -> int:
        """The most central of the best observed members."""
        points = np.asarray(self.coordinates)[members]
        distances = np.linalg.norm(points - points.mean(axis=0), axis=1)
        gaps = np.isnan(self.curves[members]).reshape(len(members), -1).sum(axis=1)
        return members[np.lexsort((distances, gaps))[0]]
