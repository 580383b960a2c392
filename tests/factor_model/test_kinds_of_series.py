"""Series that break an assumption of the factor model."""

import numpy as np
import pytest
from scipy.signal import lfilter

from trendmf import TRMF
from trendmf._core.caller import ExtrapolationWarning
from trendmf._statistics.interpolation import interpolate_gaps


def coverage(model, X, truth, where):
    lower, upper = model.impute_interval(X)
    return np.mean(((lower <= truth) & (truth <= upper))[where])


@pytest.mark.parametrize(
    ("shape", "direction", "sign", "top", "fitted_with_gaps"),
    [
        ((50, 75), 1, 1, 9000, True),
        ((12, 300), -1, 1, 1e6, True),
        ((30, 100), 1, -1, 500, True),
        ((30, 100), -1, 1, 9000, False),
    ],
)
def test_counts_that_fall_or_grow_a_lot(shape, direction, sign, top, fitted_with_gaps):
    rng, t = np.random.default_rng(0), np.linspace(0, 75, shape[1])[::direction]
    level = np.clip(top * 0.6 ** (t - 30), 5, top)
    truth = sign * rng.poisson(level * rng.lognormal(0, 0.8, shape))
    X = np.where(rng.random(shape) < 0.1, np.nan, truth)
    model, quiet = TRMF().fit(X if fitted_with_gaps else truth), np.isnan(X) & (t > 56)
    errors = [np.abs(fill - truth)[quiet].mean() for fill in (model.impute(X), interpolate_gaps(X))]
    assert errors[0] < 1.2 * errors[1]
    assert coverage(model, X, truth, quiet) > 0.65
    assert np.median(np.diff(model.impute_interval(X), axis=0)[0, quiet]) < 30


@pytest.mark.parametrize(("sign", "limit", "digits"), [(1, 10, 9), (-1, 10, 9), (1, 17, 1)])
def test_an_instrument_that_rests_on_its_limit(sign, limit, digits):
    rng = np.random.default_rng(0)
    free = 13 + lfilter([1.5], [1, -0.92], rng.normal(size=500)) + rng.normal(size=(3, 500))
    truth = sign * np.minimum(free, limit).round(digits) + 40
    X = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    model = TRMF().fit(X)
    results = [model.impute(X), *model.impute_interval(X), *model.forecast_interval(30, 0.99)]
    assert max((sign * (result - 40)).max() for result in results) == pytest.approx(limit)
    # Readings beyond it show that it was no limit.
    model.extend(40 + sign * (limit + np.arange(1, 31) * rng.uniform(0.2, 0.3, (3, 30))))
    assert (sign * (model.forecast(1) - 40) > limit).all()


@pytest.mark.parametrize(("own", "direction", "most"), [(0.2, 1, 1), (0.2, -1, 1), (0.01, 1, 0.5)])
def test_a_late_start_or_an_early_end_leans_on_the_others_as_far_as_they_help(own, direction, most):
    rng = np.random.default_rng(1 + direction)
    smooth = lfilter([1], np.poly([0.95] * 2), rng.normal(size=(19, 600)))[:, -300:]
    smooth /= smooth.std(axis=1, keepdims=True)
    truth = (8 * np.exp(0.15 * rng.normal(size=(16, 3)) @ smooth[:3] + own * smooth[3:])).round(1)
    X = truth.copy()
    X[8:, ::direction][:, :90] = np.nan
    model, gaps = TRMF().fit(X), np.isnan(X)
    with pytest.warns(ExtrapolationWarning, match="Series 8, 9, .* up to 90 timestamps"):
        filled = model.impute(X)
    mean = np.nanmean(X, axis=1, keepdims=True)
    assert np.abs(filled - truth)[gaps].mean() < most * np.abs(mean - truth)[gaps].mean()
    assert filled.min() > 0
    assert coverage(model, X, truth, gaps) > 0.7


@pytest.mark.filterwarnings("error")
def test_a_short_gap_at_an_end_and_a_long_one_inside_give_no_warning():
    X = np.random.default_rng(0).normal(size=(3, 100))
    X[0, :9] = X[1, 30:70] = np.nan
    assert np.isfinite(TRMF().fit(X).impute(X)).all()


@pytest.mark.parametrize("height", [600, 10])
@pytest.mark.parametrize(
    ("d", "n", "period"), [(1, 48, 12), (4, 48, 12), (1, 120, 12), (2, 208, 52)]
)
@pytest.mark.parametrize("seed", range(2))
def test_a_missing_yearly_peak_is_filled_from_the_other_years(d, n, period, height, seed):
    truth = np.where(np.arange(n) % period == period - 1, height, 100.0)
    X = truth * np.random.default_rng(seed).lognormal(0, 0.05, (d, n))
    X[:, 2 * period - 1] = np.nan
    filled = TRMF(period=period).fit(X).impute(X)[:, 2 * period - 1]
    assert np.abs(filled - height).max() < 0.2 * abs(height - 100)
