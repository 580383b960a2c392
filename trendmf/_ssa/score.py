"""How well the signal predicts entries that it has not seen."""

from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.filling.first_guess import masked_mean
from trendmf._ssa.pipeline import decompose
from trendmf._ssa.settings import Settings


def held_out_r2(settings: Settings, X: Array) -> Array:
    """The R² of each series on a tenth of its timestamps, as a column: NaN if those are gaps."""
    X = settings.screen.as_gaps(X) if settings.screen else X
    hidden = np.random.default_rng(0).permutation(X.shape[1]) % 10 == 0
    shown = decompose(replace(settings, screen=None, verbose=False), np.where(hidden, np.nan, X))
    observed, actual = ~np.isnan(X), np.nan_to_num(shown.scaler.apply(X))
    error = masked_mean((shown.scaler.apply(shown.signal()) - actual) ** 2, hidden & observed)
    variance = masked_mean((actual - masked_mean(actual, observed)) ** 2, observed)
    # The floor gives a constant series a score of 1 in spite of rounding.
    scores = 1 - error / np.maximum(variance, np.finfo(float).eps ** 1.5)
    return np.where((hidden & observed).any(axis=1, keepdims=True), scores, np.nan)
