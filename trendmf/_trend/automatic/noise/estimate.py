"""A model of the noise: one autocorrelation for all series, and a variance for each.

It is learnt from the first series, the pilot, and needs no basis. So the rest of the data can
be weighted in a single pass, and the result does not depend on how they are split in blocks.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.noise import autocorrelation
from trendmf._trend.automatic.noise.common_signal import Signal, equal_noise_signal, find_signal
from trendmf._trend.automatic.noise.regression import independent_rows, unexplained
from trendmf._trend.automatic.noise.variance_over_time import VarianceOverTime
from trendmf._trend.paper.statistics import SMALLEST, check_range, squared_norm
from trendmf.bases._filters import WHITE

_MEDIAN_OF_CHI2 = 0.455
# Early rounds remove only clear components: with a rough model, noise would pass for one.
_MARGINS = (2.0, 2.0, 1.5, 1.2, 1.0, 1.0)
# A series that seems free of noise must not outweigh all the others.
_QUIETEST = 1e-4
_BANDS = (128, 64, 32, 16, 8)


@stored("trend.noise")
@dataclass(frozen=True)
class Noise:
    """Series i has noise of covariance ``variances(X)[i]`` times the inverse of `taps`."""

    taps: Array
    variance: float  # Of a typical series.
    gains: Array  # Whiten the cosine coefficients; 0 where a trend stands out.
    patterns: Array  # The common signal in those coordinates, as orthonormal rows.
    squares: Array  # Its squared singular values.
    dof: float = 1.0  # What they leave of a series with noise of variance 1.
    over_time: VarianceOverTime = field(default_factory=VarianceOverTime)
    margin: float = 1.0  # Covers the error of this model in tests against the noise edge.
    trust: float = 1.0  # 0 if the variances differ by chance alone, near 1 if by much more.
    floor: float = 0.0

    def variances(self, X: Array) -> Array:
        _check_finite(X)
        cosines = fft.dct(X, norm="ortho")
        floors = np.maximum(_rounding(cosines), self.floor)
        own = np.maximum(self.own_variances(cosines[:, 1:]), floors)
        excess = np.log(own) - np.log(self.variance)
        # Draw each estimate to the common one, unless it is too far off for that to be chance.
        pull = (1 - self.trust) * np.exp(-((excess / (5 * self.error)) ** 4))
        return np.maximum(own * np.exp(-pull * excess), floors)

    def own_variances(self, cosines: Array) -> Array:
        white = cosines * self.gains
        squares = (white @ self.patterns.T) ** 2
        left = np.einsum("ij,ij->i", white, white) - squares.sum(axis=1)
        # The second term puts back the noise that the patterns took up.
        variances = left / self.dof + squares @ (1 / self.squares)
        # A smooth trend that the pilot lacked is no noise either: the fast cosines give a cap.
        fast = white[:, white.shape[1] // 2 :]
        count = np.count_nonzero(self.gains[white.shape[1] // 2 :])
        if count < 16:
            return variances
        caps = np.einsum("ij,ij->i", fast, fast) / count * (1.3 + 6 * np.sqrt(2 / count))
        return np.minimum(variances, caps)

    def edge(self, d: int, size: int) -> float:
        """The squared singular value that d whitened series seldom exceed on `size` coordinates."""
        return self.margin * self.over_time.edge(d, size)

    @property
    def autocorrelation(self) -> float:
        """At lag 1."""
        n = len(self.gains) + 1
        cosines = np.cos(np.pi * np.arange(1, n) / n)
        return (
            float(cosines @ autocorrelation.spectrum_of(self.taps, n)) / n
            if len(self.taps) > 1
            else 0.0
        )

    @property
    def error(self) -> float:
        """The standard error of the logarithm of one series' variance."""
        return np.sqrt(2 / self.dof)


def estimate_noise(pilot: Array, level: float = 0.0) -> Noise:
    """Alternate between removing the common signal and fitting the noise to what is left.

    The series of `pilot` must all vary. If there is none, `level` is the size of the others.
    """
    n = pilot.shape[1]
    if not len(pilot):
        floor = max(1e-26 * level**2, SMALLEST)
        return Noise(WHITE, floor, np.ones(n - 1), pilot[:, 1:], np.empty(0), floor=floor)
    cosines = fft.dct(pilot, norm="ortho")
    kept = independent_rows(cosines[:, 1:])
    cosines, floors = cosines[kept, 1:], _rounding(cosines[kept])

    def bounded(variances: Array) -> Array:
        return np.maximum(variances, np.maximum(floors, _QUIETEST * np.median(variances)))

    rough = np.sqrt(bounded(_first_variances(cosines)))[:, None]
    taps = autocorrelation.first_guess(unexplained((cosines / rough).T))
    variances = bounded(_first_variances(cosines / np.sqrt(autocorrelation.spectrum_of(taps, n))))
    over_time = VarianceOverTime.of(pilot[kept] / np.sqrt(variances)[:, None])
    for margin in _MARGINS:
        noise, signal = _improve(cosines / np.sqrt(variances)[:, None], taps, over_time, margin)
        taps, variances = noise.taps, bounded(noise.own_variances(cosines))
    if len(kept) == len(pilot) and (
        equal := equal_noise_signal(cosines * noise.gains, signal, variances)
    ):
        noise = _with_signal(taps, noise.gains, over_time, equal)
        variances = bounded(noise.own_variances(cosines))

    logs = np.log(variances)
    spread = logs.var(ddof=1) / noise.error**2 if len(logs) > 1 else 0.0
    differ = spread > 1 + 3 * np.sqrt(2 / len(logs))
    return replace(
        noise,
        variance=float(np.exp(logs.mean()) if differ else variances.mean()),
        # A copy repeats the noise of its original.
        margin=(1 + 3 * noise.error / np.sqrt(len(kept))) * len(pilot) / len(kept),
        trust=1 - 1 / spread if differ else 0.0,
        floor=_QUIETEST * float(np.median(variances)),
    )


def varies(X: Array) -> Array:
    """Which series are not constant up to rounding."""
    _check_finite(X)
    return np.ptp(X, axis=1) > 1e-12 * np.abs(X[:, 0])


def _first_variances(white: Array) -> Array:
    # Each guess is too high where the other is right: for rough trends, and for few series.
    return np.minimum(np.median(white**2, axis=1) / _MEDIAN_OF_CHI2, unexplained(white))


def _improve(
    cosines: Array, taps: Array, over_time: VarianceOverTime, margin: float
) -> tuple[Noise, Signal]:
    """One round, on series whose noise has a variance near 1."""
    m, n = len(cosines), cosines.shape[1] + 1
    spectrum = autocorrelation.spectrum_of(taps, n)
    white = cosines / np.sqrt(spectrum)
    signal = find_signal(white, over_time, margin)
    ratio, rank = signal.noise_power(white), len(signal.patterns)
    dof, clean = m - rank, np.ones(n - 1, dtype=bool)
    # A weak, slow trend shows only among the slow cosines, and would pass for red noise.
    for band in (size for size in _BANDS if 3 * size <= n):
        signal = find_signal(white[:, :band], over_time, margin)
        if len(signal.patterns) > rank:
            rank = len(signal.patterns)
            ratio[:band], clean[:band] = signal.noise_power(white[:, :band]), False
    ratio /= autocorrelation.end_effects(taps, n)
    ratio /= max(np.median(ratio) / (1 - 2 / (9 * dof)) ** 3, 1e-300)
    quiet = autocorrelation.quiet_bins(ratio, dof)
    power = spectrum * np.where(quiet, ratio, ratio[quiet].mean())
    taps = autocorrelation.fit_filter(power, dof * quiet.sum())
    quiet = quiet & clean if (quiet & clean).any() else quiet
    gains = quiet / np.sqrt(autocorrelation.spectrum_of(taps, n))
    signal = find_signal(cosines * gains, over_time, margin)
    return _with_signal(taps, gains, over_time, signal), signal


def _with_signal(taps: Array, gains: Array, over_time: VarianceOverTime, signal: Signal) -> Noise:
    dof = max(
        autocorrelation.end_effects(taps, len(gains) + 1) @ (gains > 0) - len(signal.patterns), 1
    )
    squares = signal.squares / signal.variance
    return Noise(taps, 1.0, gains, signal.patterns, squares, dof, over_time)


def _rounding(cosines: Array) -> Array:
    """The variance below which the noise of a series is a matter of rounding."""
    varying = np.einsum("ij,ij->i", cosines[:, 1:], cosines[:, 1:])
    return np.maximum((1e-13 * varying + 1e-26 * cosines[:, 0] ** 2) / cosines.shape[1], SMALLEST)


def _check_finite(X: Array) -> None:
    with np.errstate(all="ignore"):
        check_range(squared_norm(X), X)
