"""How the rank and the size of the basis were chosen."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from trendmf._core.types import Array
from trendmf.heuristics import robust_slopes
from trendmf.plotting._canvas import BLUE, VERMILION, Axes, matplotlib, single, whole_ticks

_CHOICE = {
    "marker": "*",
    "markersize": 15,
    "color": VERMILION,
    "markeredgecolor": "white",
    "linestyle": "none",
}


class ContrastDisplay:
    """The contrast of each pair (k, τ) on the chosen basis, with the choice marked.

    Orange cells fit worse than the choice, and purple ones more closely. Grey ones do not exist.

    Parameters
    ----------
    contrast : ndarray of shape (n_ranks, n_taus)
    ranks, taus : ndarray
    choice : pair of int
        The chosen k and τ.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(self, contrast: Array, ranks: Array, taus: Array, choice: tuple[int, int]) -> None:
        self.contrast = contrast
        self.ranks = ranks
        self.taus = taus
        self.choice = choice

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Axes = None) -> "ContrastDisplay":
        """Draw the `contrast_` of a fitted selector.

        Parameters
        ----------
        estimator : RankTauSelector
        ax : matplotlib Axes, default=None

        Returns
        -------
        ContrastDisplay
        """
        choice = _choice_of(estimator)
        return cls(estimator.contrast_, estimator.ranks_, estimator.taus_, choice).plot(ax)

    def plot(self, ax: Axes = None) -> "ContrastDisplay":
        """Draw the display on `ax`, or in a new figure."""
        self.ax_ = ax = single(ax)
        self.figure_ = ax.figure
        k, tau = self.choice
        row, column = np.abs(self.ranks - k).argmin(), np.abs(self.taus - tau).argmin()
        change = self.contrast - self.contrast[row, column]
        reach = np.nanmax(np.abs(change)) or 1.0
        norm = matplotlib("colors").SymLogNorm(reach / 10, vmin=-reach, vmax=reach)
        colors = matplotlib("pyplot").get_cmap("PuOr_r").with_extremes(bad="0.85")
        image = ax.imshow(
            change, norm=norm, cmap=colors, origin="lower", aspect="auto", interpolation="nearest"
        )
        ticks = [float(f"{share * reach:.2g}") for share in (-0.8, -0.1, 0, 0.1, 0.8)]
        self.figure_.colorbar(
            image, ax=ax, ticks=ticks, format="%g", label="contrast less that of the choice"
        )
        for axis, values in ((ax.xaxis, self.taus), (ax.yaxis, self.ranks)):
            whole_ticks(axis)
            axis.set_major_formatter(
                lambda at, _, v=values: str(v[int(at)]) if 0 <= at < len(v) else ""
            )
        ax.plot(column, row, **_CHOICE)
        ax.set(xlabel="size of the basis, τ", ylabel="rank, k", title=f"chosen: k = {k}, τ = {tau}")
        return self


class SlopeDisplay:
    """The contrast against the penalty, with the line that the largest models follow.

    Models beyond the true one fit only noise, so they lie on a line. A sound choice sits
    where the curve joins it.

    Parameters
    ----------
    contrast, penalty : ndarray of shape (n_models,)
    choice : int
        The index of the chosen model.
    name : str, default="chosen"
        Its name in the legend.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    """

    def __init__(
        self, contrast: Array, penalty: Array, choice: int, *, name: str = "chosen"
    ) -> None:
        self.contrast = contrast
        self.penalty = penalty
        self.choice = choice
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, along: str = "ranks", ax: Axes = None
    ) -> "SlopeDisplay":
        """Draw the row or the column of the grid that passes through a selector's choice.

        Parameters
        ----------
        estimator : RankTauSelector
        along : {"ranks", "taus"}, default="ranks"
            Vary k at the chosen τ, or τ at the chosen k.
        ax : matplotlib Axes, default=None

        Returns
        -------
        SlopeDisplay
        """
        if along not in ("ranks", "taus"):
            raise ValueError(f"along must be 'ranks' or 'taus', got {along!r}.")
        k, tau = _choice_of(estimator)
        results = estimator.results_
        at_k, at_tau = results["n_components"] == k, results["tau"] == tau
        contrast = estimator.contrast_[estimator.ranks_ == k, estimator.taus_ == tau][0]
        # The chosen cell is known by its contrast, whatever kind of object its basis is.
        cells = np.flatnonzero(at_k & at_tau)
        cell = cells[np.abs(results["contrast"][cells] - contrast).argmin()]
        shown = at_tau if along == "ranks" else at_k
        for column in ("basis", "period"):
            shown &= results[column] == results[column][cell]
        name = f"chosen: k = {k}, τ = {tau}"
        return cls(
            results["contrast"][shown],
            results["penalty"][shown],
            int(shown[:cell].sum()),
            name=name,
        ).plot(ax)

    def plot(self, ax: Axes = None) -> "SlopeDisplay":
        """Draw the display on `ax`, or in a new figure."""
        self.ax_ = ax = single(ax)
        self.figure_ = ax.figure
        order = np.argsort(self.penalty)
        x, y = np.asarray(self.penalty)[order], np.asarray(self.contrast)[order]
        ax.plot(x, y, "o-", color=BLUE, markersize=4, linewidth=0.8, label="models")
        tail = x >= self.penalty[self.choice]
        if len(np.unique(x[tail])) > 2:
            slope = -robust_slopes(y[tail], x[tail])[0]
            level = np.median(y[tail] - slope * x[tail])
            ax.plot(
                x, level + slope * x, "--", color="0.3", linewidth=1, label="slope of the noise"
            )
        ax.plot(self.penalty[self.choice], self.contrast[self.choice], label=self.name, **_CHOICE)
        ax.set(xlabel="penalty, k (d + τ + s)", ylabel="contrast")
        ax.legend(frameon=False)
        return self


def _choice_of(selector: Any) -> tuple[int, int]:
    check_is_fitted(selector)
    if not hasattr(selector, "results_"):
        raise TypeError(f"This display needs a RankTauSelector, got {type(selector).__name__}.")
    return int(selector.n_components_), int(selector.tau_ or selector.taus_[-1])
