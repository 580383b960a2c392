"""The noise of the series: its variance in each, its autocorrelation, and its change over time."""

from trendmf._trend.automatic.noise.estimate import Noise, estimate_noise, varies

__all__ = ["Noise", "estimate_noise", "varies"]
