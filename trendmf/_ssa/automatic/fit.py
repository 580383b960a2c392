"""What `fit` learns from all the series together."""

from dataclasses import replace
from typing import Any

import numpy as np

from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array, Data
from trendmf._ssa.automatic.noise import fit_noise, has_jumps
from trendmf._ssa.automatic.sample import draw_sample
from trendmf._ssa.automatic.window import choose_window
from trendmf._ssa.settings import Settings
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.outliers import OutlierScreen, is_robust
from trendmf._statistics.periods import check_period, find_periods, with_expected_periods

# Components at the edge of significance come and go, so an automatic fill may never settle.
_PATIENCE = 5


@limit_blas_threads(1)
def fit_settings(
    settings: Settings, X: Data, *, choose: bool, period: Any, robust: Any, bounds: Any
) -> Settings:
    """Add the outlier screen, the bounds, the periods, and the window if it is to `choose`."""
    automatic = settings.automatic
    robust, given = is_robust(robust, automatic=automatic), check_period(period, X.shape[1])
    needed = automatic or choose or robust
    sample = draw_sample(X) if needed else np.empty((0, 0))
    screen = OutlierScreen.fit(sample, given) if robust else None
    sample = screen.as_gaps(sample) if screen else sample
    periods = _seasons(sample, settings) if given is None and (automatic or choose) else given or ()
    limits = Bounds.fit(sample, bounds, automatic=automatic)
    patience = _PATIENCE if automatic else None
    settings = replace(settings, screen=screen, bounds=limits, periods=periods, patience=patience)
    if choose:
        settings = replace(settings, window=choose_window(sample, settings))
    if automatic and given is None:
        # A backtest can try a period that is too uncertain to decide the window.
        settings = replace(settings, periods=with_expected_periods(sample, periods))
    return settings


def _seasons(sample: Array, settings: Settings) -> tuple[float, ...]:
    periods = tuple(find_periods(sample))
    series = interpolate_gaps(settings.scaler(sample)[0].apply(sample))
    # A few jumps can pass for a slow cycle, but a real one leaves no walk between its peaks.
    if periods and has_jumps(series, False).all() and fit_noise(series, False).has_walk.all():
        return ()
    return periods
