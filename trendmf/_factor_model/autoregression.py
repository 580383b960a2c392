"""The autoregression of each factor, learned from its uncertain values.

    f[t] = Σₗ a[l] f[t - l] + u[t]        u[t] ~ N(0, s²)

At frequency ω its prior precision is P(ω) = |1 - Σₗ a[l] exp(-iωl)|² / s². The data give each value
the mean precision J, the `information`. What they leave unknown is taken as stationary, with the
spectrum 1 / (J + P(ω)), which spares the inverse of the whole system (Whittle's approximation).
A step of EM then regresses f on its lags, with the covariance of that spectrum added to the
moments. Each coefficient past lag 2 has a normal prior whose variance is learned too (automatic
relevance determination; Tipping, "Sparse Bayesian learning", 2001).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.autoregression import innovation_variance, lag_moments, regress_on_lags
from trendmf.dynamics._autoregressive import AutoRegressive
from trendmf.dynamics._filters import Difference, Filter, recurrence

_LEAST_INNOVATION = 1e-10
# EM crawls when the noise is large. This lengthens its steps; 0 gives plain EM.
_BOOST = 0.7


@stored("trmf.opened_autoregression")
class OpenedAutoRegressive(AutoRegressive):
    """An autoregression whose first timestamps follow shorter ones, so that none is left free."""

    _openings: Sequence[Difference] = ()

    def _learn(self, factors: Array) -> AutoRegressive:
        return self if hasattr(self, "coef_") else super()._learn(factors)

    def _first_row(self) -> int:
        return int(np.max(self.lags, initial=0))

    def _differences(self, n_timestamps: int) -> list[Difference]:
        return [*self._openings, *super()._differences(n_timestamps)]

    def _public(self) -> AutoRegressive:
        return AutoRegressive(**self.get_params())._with_coef(self.coef_)


@stored("trmf.prior")
@dataclass(frozen=True)
class Prior:
    """For each factor, `coef` with its sampling variance, and the innovation variance.

    `information` is the precision that the data give to one value of the factor.
    """

    lags: Array
    n_timestamps: int
    coef: Array
    coef_variance: Array
    innovation: Array
    information: Array

    @classmethod
    def first(cls, lags: Array, factors: Array, information: Array) -> "Prior":
        """From factors that have white errors."""
        moments = lag_moments(factors, lags) + np.eye(len(lags) + 1) / information[:, None, None]
        coef, innovation = regress_on_lags(moments)
        innovation = np.maximum(innovation, _LEAST_INNOVATION)
        return cls(lags, factors.shape[1], coef, np.ones_like(coef), innovation, information)

    @property
    def law(self) -> Filter:
        return recurrence(self.lags, self.coef)

    @cached_property
    def _precision(self) -> Array:
        size = 2 * fft.next_fast_len(self.n_timestamps // 2 + 1, real=True)
        return np.abs(self.law.response(size)) ** 2 / self.innovation[:, None]

    @cached_property
    def uncertainty(self) -> Array:
        """The posterior covariance of each factor and its lags: (k, 1 + p, 1 + p)."""
        lags = self.law.lags
        autocovariance = fft.irfft(1 / (self.information[:, None] + self._precision))
        return autocovariance[:, np.abs(lags[:, None] - lags)]

    @property
    def freedom(self) -> Array:
        """The share of the values of each factor that the data decide."""
        return self.information * self.uncertainty[:, 0, 0]

    @property
    def n_coefficients(self) -> Array:
        """How many of the coefficients of each factor stand out from their sampling error."""
        return (self.coef**2 / (self.coef**2 + self.coef_variance)).sum(axis=1)

    @property
    def local_precision(self) -> Array:
        """The precision that the other timestamps give to one value of each factor."""
        return np.maximum(1 / self.uncertainty[:, 0, 0] - self.information, 1e-6)

    @property
    def complexity(self) -> Array:
        """The log-determinant of posterior over prior precision, for each factor."""
        ratio = self.information[:, None] / np.maximum(self._precision, 1e-3 / self.n_timestamps)
        return self.n_timestamps * fft.irfft(np.log1p(ratio))[:, 0]

    def learn(self, factors: Array) -> "Prior":
        """One step towards the autoregressions that make the data most likely."""
        seen = lag_moments(factors, self.lags)
        moments = seen + self.uncertainty
        n_rows = self.n_timestamps - self.lags.max(initial=0)
        sampling = self.innovation[:, None] / n_rows
        # Each coefficient past the second learns its own ridge, which removes the idle ones.
        ridges = (self.lags > 2) * sampling / (self.coef**2 + self.coef_variance)
        curvature = moments[:, 1:, 1:]
        inverse = np.linalg.inv(curvature + (ridges[:, None] + 1e-12) * np.eye(len(self.lags)))
        slope = np.einsum("kij,kj->ki", moments[:, 1:], self.law.taps) - ridges * self.coef
        coef = self.coef + np.einsum("kij,kj->ki", inverse, slope)
        surprise = innovation_variance(seen, self.coef) / (self.innovation * self.freedom)
        innovation = innovation_variance(moments, coef) * np.clip(surprise**_BOOST, 0.3, 3.0)
        return replace(
            self,
            coef=coef,
            coef_variance=sampling * np.einsum("kii->ki", inverse),
            innovation=np.maximum(innovation, _LEAST_INNOVATION),
        )

    def block(self, factors: Array) -> OpenedAutoRegressive:
        """The block whose penalty is this prior."""
        strength = self.innovation**-0.5
        block = OpenedAutoRegressive(len(factors), self.lags.tolist(), strength=strength, ridge=0.0)
        openings: list[Difference] = []
        moments = lag_moments(factors, self.lags) + self.uncertainty
        reaches = self.law.lags
        # A new opening starts at the first lag, and at the end of each run of consecutive lags.
        counts = sorted(
            {0, min(len(self.lags), 1), *np.flatnonzero(np.diff(reaches) > 1), len(self.lags)}
        )
        for count, following in pairwise(counts):
            coef, innovation = regress_on_lags(moments[:, : count + 1, : count + 1])
            precision = 1 / np.maximum(innovation, _LEAST_INNOVATION)
            weights = np.outer(precision, np.arange(reaches[following]) >= reaches[count])
            openings.append(Difference([recurrence(self.lags[:count], coef)], weights))
        block.coef_, block._openings = self.coef, openings
        return block

    def scaled(self, gains: Array) -> "Prior":
        """For factors multiplied by `gains`."""
        return replace(
            self, innovation=self.innovation * gains**2, information=self.information / gains**2
        )

    def __getitem__(self, rows: Array) -> "Prior":
        return Prior(self.lags, self.n_timestamps, *(array[rows] for array in self._by_factor()))

    def __add__(self, other: "Prior") -> "Prior":
        pairs = zip(self._by_factor(), other._by_factor(), strict=True)
        return Prior(self.lags, self.n_timestamps, *map(np.concatenate, pairs))

    def _by_factor(self) -> tuple[Array, ...]:
        return self.coef, self.coef_variance, self.innovation, self.information
