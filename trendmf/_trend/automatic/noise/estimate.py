"""The fit of the noise model, by factor analysis of the cosine coefficients.

What the series do not share need not be noise. Noise is rough and soon forgets its past. Where
the series differ by smooth curves or by random walks, those are trends of their own, and the noise
is the white floor beneath them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from trendmf._core.types import Array
from trendmf._trend.automatic.noise.autocorrelation import (
    end_effects,
    fit_filter,
    fit_robustly,
    is_smooth,
    lag_one,
    spectrum_of,
    without_peaks,
)
from trendmf._trend.automatic.noise.common_signal import find_signal
from trendmf._trend.automatic.noise.identification import identified_ratios, is_identified
from trendmf._trend.automatic.noise.model import ROUNDING, Noise
from trendmf._trend.automatic.noise.regression import independent_rows, unexplained
from trendmf._trend.automatic.noise.variance_over_time import VarianceOverTime
from trendmf._trend.paper.statistics import SMALLEST
from trendmf.bases._filters import WHITE, is_white

# The first rounds remove only clear components: under a rough model, noise would pass for one.
_MARGINS = (2.0, 1.2)
_MAX_ROUNDS = 3
_FEW_TRENDS, _FEW_LAGS = 8, 4


def estimate_noise(sample: Array, level: float = 0.0) -> Noise:
    """The series of `sample` all vary. If there is none, `level` is the size of the others."""
    n = sample.shape[1]
    if not len(sample):
        variance = max((ROUNDING * level) ** 2, SMALLEST)
        return Noise(WHITE, variance, np.ones(n - 1), sample[:, 1:], np.empty(0))
    # In these units, the variance of the noise is its share of the variation of the series.
    cosines = fft.dct(sample, norm="ortho")[:, 1:]
    sizes = np.linalg.norm(cosines, axis=1) / np.sqrt(n)
    kept = independent_rows(cosines / sizes[:, None])
    series, cosines = (rows[kept] / sizes[kept, None] for rows in (sample, cosines))

    taps, walks = _first_filter(_weighted(cosines, _first_shares(cosines)))
    shares = _first_shares(cosines / np.sqrt(spectrum_of(taps, n)))
    analysis = _FactorAnalysis(cosines, VarianceOverTime.of(_weighted(series, shares)))
    analysis.check_persistence(taps)
    fitted = None if walks else analysis.fit(shares, taps)
    noise, shares = fitted or analysis.fit_white_floor()
    return replace(
        noise,
        # The geometric mean, less the bias of the logarithm of a variance.
        variance=float(np.exp(np.log(shares * sizes[kept] ** 2).mean() + 1 / noise.dof)),
        # Three standard errors of the mean variance. A copy repeats the noise of its original.
        margin=(1 + 3 * np.sqrt(2 / noise.dof / len(kept))) * len(sample) / len(kept),
        least_share=_least_share(shares, noise.dof),
    )


@dataclass
class _FactorAnalysis:
    """Each fit gives the noise, and its share of each series."""

    cosines: Array
    over_time: VarianceOverTime

    def check_persistence(self, taps: Array) -> None:
        """Variation that is both persistent and tied to certain times tells curves apart."""
        if lag_one(taps, self.cosines.shape[1] + 1) >= 0.5:
            self.over_time = VarianceOverTime()

    def fit(self, shares: Array, taps: Array) -> tuple[Noise, Array] | None:
        """None if what the series do not share proves to be no noise."""
        n = self.cosines.shape[1] + 1
        for margin in _MARGINS:
            for _ in range(_MAX_ROUNDS):
                before = shares, spectrum_of(taps, n)
                taps, usable, rank = self._fit_spectrum(shares, taps, margin)
                # Curves of many shapes give a continuum of components, whose weaker ones only a
                # long autoregression can pass off as noise.
                continuum = rank > _FEW_TRENDS and len(taps) // 2 > _FEW_LAGS
                if continuum or is_smooth(taps):
                    return None
                self.check_persistence(taps)
                noise, shares = self._fit_shares(shares, taps, usable, margin)
                if _settled(noise, shares / before[0], spectrum_of(taps, n) / before[1]):
                    break
        if is_identified(len(shares), len(noise.patterns)):
            return noise, shares
        white = (_weighted(self.cosines, shares) * noise.gains)[:, usable]
        if (ratios := identified_ratios(white, len(noise.patterns))) is not None:
            return self._fit_shares(shares * ratios, taps, usable, _MARGINS[-1])
        return noise, shares

    def fit_white_floor(self) -> tuple[Noise, Array]:
        """White noise, measured on the faster half of the cosines."""
        fast = np.arange(self.cosines.shape[1]) >= self.cosines.shape[1] // 2
        shares = _first_shares(self.cosines[:, fast])
        for margin in _MARGINS:
            noise, shares = self._fit_shares(shares, WHITE, fast, margin)
        return noise, shares

    def _fit_spectrum(self, shares: Array, taps: Array, margin: float) -> tuple[Array, Array, int]:
        """A better filter, the cosines that can measure the variances, and the rank removed."""
        m, n = len(shares), self.cosines.shape[1] + 1
        spectrum = spectrum_of(taps, n)
        white = _weighted(self.cosines, shares) / np.sqrt(spectrum)
        signal = find_signal(white, self.over_time, margin)
        ratio, rank = signal.noise_power(white), len(signal.patterns)
        dof, clean = m - rank, np.ones(n - 1, dtype=bool)
        # A weak, slow trend shows only among the slow cosines, and would pass for red noise.
        for band in () if is_white(taps) else (b for b in (128, 64, 32, 16, 8) if 3 * b <= n):
            signal = find_signal(white[:, :band], self.over_time, margin)
            if len(signal.patterns) > rank:
                rank = len(signal.patterns)
                ratio[:band], clean[:band] = signal.noise_power(white[:, :band]), False
        ratio /= end_effects(taps, n)
        ratio /= max(np.median(ratio) / _median_of_variance(dof), 1e-300)
        quiet = without_peaks(ratio, dof)
        taps = fit_filter(spectrum * np.where(quiet, ratio, ratio[quiet].mean()), dof * quiet.sum())
        return taps, quiet & clean if (quiet & clean).any() else quiet, rank

    def _fit_shares(
        self, shares: Array, taps: Array, usable: Array, margin: float
    ) -> tuple[Noise, Array]:
        n = self.cosines.shape[1] + 1
        gains = usable / np.sqrt(spectrum_of(taps, n))
        signal = find_signal(_weighted(self.cosines, shares) * gains, self.over_time, margin)
        dof = max(float(end_effects(taps, n) @ usable) - len(signal.patterns), 1)
        squares = signal.squares / signal.variance
        noise = Noise(taps, 1.0, gains, signal.patterns, squares, dof, self.over_time)
        shares = noise.residual_variances(self.cosines)
        return noise, np.maximum(shares, _least_share(shares, dof))


def _settled(noise: Noise, *ratios: Array) -> bool:
    """Whether a round changed the estimates by less than half the standard error of a variance."""
    return sum(np.log(ratio).var() for ratio in ratios) < 2 / noise.dof / 4


def _weighted(rows: Array, shares: Array) -> Array:
    return rows / np.sqrt(shares)[:, None]


def _first_filter(cosines: Array) -> tuple[Array, bool]:
    """A filter to start from, and whether each series has a random walk of its own."""
    spectrum, walks = fit_robustly(unexplained(cosines.T), len(cosines))
    if walks:
        # The regression leaves part of a weak common trend, which may have looked like that.
        white = cosines / np.sqrt(spectrum)
        power = find_signal(white, VarianceOverTime(), _MARGINS[-1]).noise_power(white)
        spectrum, walks = fit_robustly(spectrum * power, len(cosines))
    # The spectrum is already smooth, so it counts as many values and BIC keeps its shape.
    return fit_filter(spectrum, 10 * len(spectrum)), walks


def _first_shares(white: Array) -> Array:
    # Each guess is too high where the other is right: for rough trends, and for few series.
    shares = np.minimum(np.median(white**2, axis=1) / _median_of_variance(1), unexplained(white))
    return np.maximum(shares, _least_share(shares, white.shape[1]))


def _least_share(shares: Array, dof: float) -> float:
    """As if every series had one more residual, of the typical size.

    Otherwise a series with one count in it would seem free of noise once that count is fitted.
    """
    return max(float(np.median(shares)) / (dof + 1), ROUNDING)


def _median_of_variance(dof: float) -> float:
    return special.chdtri(dof, 0.5) / dof
