"""What a fitted model knows about filling gaps."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.residuals import Calibration
from trendmf._trmf.automatic.loadings import BayesRule
from trendmf._trmf.fitting import Fit
from trendmf._trmf.gaps.residuals import (
    bridged,
    outage_variance,
    residuals_of,
    root_mean_square,
    unexplained_share,
)
from trendmf._trmf.paper.panel import Panel
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.preprocessing import Batch


@stored("trmf.gap_model")
@dataclass(frozen=True)
class GapModel:
    """By default a fill is the signal, as in the paper.

    `outages` marks the fitted timestamps at which no series was observed. `leverage` is the
    degrees of freedom of given blocks for each observed entry. `joint_fills` is for the fitted
    series, whose gaps were also filled from each other. Under the `fingerprint` of each, it has
    what its fills add to the signal and the deviations of their errors, in the units of the data.
    """

    outages: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))
    uses_neighbours: bool = False
    periods: tuple[float, ...] = ()
    leverage: float = 0.0
    calibration: Calibration = field(default_factory=Calibration.normal)
    joint_fills: dict[bytes, Array] = field(default_factory=dict)

    def corrections(self, panel: Panel, signal: Array) -> Array:
        """What a series' own neighbours add to its `signal`."""
        if not self.uses_neighbours:
            return np.zeros(signal.shape)
        return bridged(residuals_of(panel, signal), self.periods)

    def deviations(self, panel: Panel, fit: Fit) -> Array:
        """The standard deviation of the error of each fill."""
        solution, noise, uncertainty = self._regress(panel, fit)
        residuals = residuals_of(panel, solution.signal(panel.regressors))
        own = unexplained_share(residuals, self.periods) if self.uses_neighbours else 1.0
        deviations = noise * np.sqrt(own + uncertainty)
        factors, outages = solution.factors[:, : len(self.outages)], self.outages
        if len(factors) and outages.any():
            centred = factors - factors.mean(axis=1, keepdims=True)
            sizes = solution.loadings * root_mean_square(centred).T
            unit, times = root_mean_square(sizes), np.flatnonzero(outages)
            common = (sizes / unit) ** 2 @ outage_variance(factors, outages)[:, times]
            deviations[:, times] = np.hypot(deviations[:, times], unit * np.sqrt(common))
        return deviations

    def with_joint_fills(self, batch: Batch, values: Array, part: int) -> Array:
        """Overwrite the corrections (`part` 0) or the deviations (1) of the fitted series."""
        if not self.joint_fills:
            return values
        n = len(self.outages)
        for series, row in zip(batch.known[:, :n], values[:, :n], strict=True):
            if (fills := self.joint_fills.get(fingerprint(series))) is not None:
                row[np.isnan(series)] = fills[part]
        return values

    def _regress(self, panel: Panel, fit: Fit) -> tuple[Solution, Array, Array]:
        """The solution, the deviation of the noise, and the variance of the signal in its units."""
        factors = fit.solution.factors
        if isinstance(fit.rule, BayesRule):
            slopes, noise, uncertainty = fit.rule.regress_with_errors(panel, factors)
            return replace(fit.solution, slopes=slopes), noise, uncertainty
        # Generalised cross-validation: the errors are the residuals over 1 - leverage.
        solution = replace(fit.solution, slopes=fit.rule.regress(panel, factors))
        residuals = residuals_of(panel, solution.signal(panel.regressors))
        noise = root_mean_square(residuals) / np.sqrt(1 - self.leverage)
        return solution, noise, np.full(residuals.shape, self.leverage / (1 - self.leverage))


def fingerprint(series: Array) -> bytes:
    """Equal for series with the same values and gaps, whatever their float type."""
    values = np.where(np.isnan(series), np.inf, series).astype("<f8")
    return hashlib.blake2b(values.tobytes(), digest_size=16).digest()
