"""Each series' own trend, from what the common trends leave of it.

It has three parts: the level of the series, the minor trends that a few series share, and the
smooth part of the rest, by the Wiener filter of `spectra`.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.cycles import from_cosines, to_cosines
from trendmf._trend.automatic.spectra import fit_spectra, shapes

# In standard errors. Where the panel's levels are common, one this far off is still kept.
_CLEAR_LEVEL = 5.0


@stored("trend.own_trend")
@dataclass(frozen=True)
class OwnTrend:
    """The minor trends of residuals R are ``R @ filters.T @ patterns``."""

    level_share: float
    patterns: Array
    filters: Array
    dof: Array  # What the common and the minor trends leave of each cosine.
    prior: Array | None  # Over the shapes of `spectra`. None keeps no smooth part.
    white: bool

    def of(self, residuals: Array) -> Array:
        levels = residuals.mean(axis=1, keepdims=True)
        minor = (residuals - levels) @ self.filters.T @ self.patterns
        if self.prior is None:
            return self.level_share * levels + minor
        # In units of each series' size, squares cannot overflow.
        rest = to_cosines(residuals - minor)
        sizes = np.abs(rest).max(axis=1, keepdims=True) + np.finfo(float).tiny
        spectra = fit_spectra((rest / sizes) ** 2, self.dof, self.prior, self.white)
        errors = sizes * np.sqrt(spectra.noise[:, :1] / residuals.shape[1])
        shares = np.maximum(spectra.gains[:, :1], np.abs(levels) > _CLEAR_LEVEL * errors)
        own = np.maximum(shares, self.level_share) * levels + minor
        rows = spectra.gains.any(axis=1)
        gains = shapes(residuals.shape[1]).interpolated(spectra.gains[rows])
        own[rows] += from_cosines(gains * rest[rows])
        return own
