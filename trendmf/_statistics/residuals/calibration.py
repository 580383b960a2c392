"""From the variances of a model to intervals that cover as often as they say.

No model is exact, so some observed entries are hidden and filled again. The quantiles of their
errors, in the model's standard deviations, replace those of the normal law: split conformal
prediction with normalised scores.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, erfinv

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.interpolation import last_before_gap

_MOST_HELD_OUT = 0.15  # Of the observed entries: hiding more would test another model.
_ENOUGH = 400  # Independent errors that fix a coverage of 80% to within 2 points.
_NORMAL_QUANTILES = np.linspace(0, 3, 13)


def hold_out(missing: Array) -> Array:
    """Choose observed entries to hide, in a pattern like that of the gaps.

    The gaps of all series are moved along time together, so that long gaps and outages keep
    their shape. Scattered entries are added where that gives too few.
    """
    rng, n = np.random.default_rng(0), missing.shape[1]
    moved = np.roll(missing, round(0.382 * n), axis=1)  # The golden section suits no period.
    # Whole gaps are kept or dropped, by the timestamp before them.
    before = last_before_gap(moved)
    held = moved & ~missing & (rng.random((n,))[before] * missing.mean() < _MOST_HELD_OUT)
    share = min(_ENOUGH / max((~missing).sum(), 1), _MOST_HELD_OUT) - held.mean()
    held |= ~missing & (rng.random(missing.shape) < share)
    return held & (~missing & ~held).any(axis=1, keepdims=True)


@stored("core.fill_calibration")
@dataclass(frozen=True)
class Calibration:
    """The quantiles of the absolute error of a fill, in the model's standard deviations."""

    quantiles: Array  # At the coverages where the normal law has _NORMAL_QUANTILES.

    @classmethod
    def normal(cls) -> "Calibration":
        return cls(_NORMAL_QUANTILES.copy())

    @classmethod
    def fit(cls, errors: Array, variances: Array, n_gaps: int) -> "Calibration":
        """From the errors of the fills of held-out entries, and the variances given for them.

        The errors within a gap, or an outage, are far from independent, so `n_gaps` counts.
        """
        scores = np.abs(errors[variances > 0]) / np.sqrt(variances[variances > 0])
        if not len(scores):
            return cls.normal()
        measured = np.quantile(scores, erf(_NORMAL_QUANTILES / np.sqrt(2)))
        # A handful says little: the normal law counts as five more gaps, and the result is
        # widened by about as much as Student's law widens a prediction interval.
        weight = n_gaps / (n_gaps + 5)
        widening = 1 + 1 / len(scores)
        return cls(widening * (weight * measured + (1 - weight) * _NORMAL_QUANTILES))

    def interval(self, means: Array, deviations: Array, coverage: float) -> Array:
        """The lower and the upper limits, along a first axis."""
        normal = np.sqrt(2) * erfinv(coverage)
        beyond = max(normal / _NORMAL_QUANTILES[-1], 1.0)
        reach = deviations * np.interp(normal, _NORMAL_QUANTILES, self.quantiles) * beyond
        return np.array([means - reach, means + reach])
