"""Outliers, bounds, periods, and the fills with their intervals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from trendmf import TRMF
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf.dynamics import AutoRegressive, Seasonal, Smooth

BLOCKS = [Smooth(2, strength=30.0, ridge=0.001), Seasonal(1, 24, strength=10.0)]


def simulate(d=12, n=240, rho=0.0, seed=0):
    """All the readings, and those left when 15% are hidden."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    readings = rng.normal(size=(d, 2)) @ [np.cos(t / 40), np.sin(t * np.pi / 12)]
    readings += lfilter([0.2 * np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(d, n)))
    return readings, np.where(rng.random((d, n)) < 0.15, np.nan, readings)


def error(fills, readings, X):
    return np.sqrt(np.mean((fills - readings)[np.isnan(X)] ** 2))


@pytest.mark.parametrize("faults", [[40.0], [-30.0, -35.0, -30.0], [-9999.0] * 12])
@pytest.mark.parametrize("model", [TRMF(), TRMF(BLOCKS, robust=True, tol=1e-3)])
def test_bad_readings_are_found_and_do_no_harm(faults, model):
    readings, X = simulate()
    where = np.zeros(X.shape, dtype=bool)
    where[3, 100 : 100 + len(faults)] = where[7, 30 : 30 + len(faults)] = True
    X[where] = readings[where]
    clean = error(model.fit(X).impute(X), readings, X)
    assert "outliers none" in " ".join(model.summary().split())
    X[where] = faults * 2
    filled = model.fit(X).impute(X)
    assert error(filled, readings, X) < 1.05 * clean
    assert_array_equal(filled[where], X[where])
    assert_array_equal(model.outliers(X), where)
    assert f"outliers {where.sum()} " in " ".join(model.summary().split())


def test_given_blocks_report_outliers_but_fit_them():
    X = simulate()[1]
    X[3, 100] = 40
    frame = pd.DataFrame(X)
    model = TRMF(BLOCKS, tol=1e-3).fit(frame)
    assert model.outliers(frame).stack().loc[lambda flags: flags].index.tolist() == [(3, 100)]
    assert_array_equal(model.loadings_, model.set_params(robust=False).fit(X).loadings_)


@pytest.mark.parametrize("reading", [0.0, 1e6])
def test_one_bogus_reading_of_a_meter(reading):
    rng = np.random.default_rng(0)
    readings = rng.uniform(2000, 9000, (6, 1)) + rng.gamma(20, 0.1, (6, 200)).cumsum(axis=1)
    X = np.where(rng.random(readings.shape) < 0.1, np.nan, readings)
    X[4, 50] = readings[4, 50]
    clean = error(TRMF().fit(X).impute(X), readings, X)
    X[4, 50] = reading
    assert error(TRMF().fit(X).impute(X), readings, X) < 1.2 * clean


def test_a_spike_that_a_regressor_explains_is_no_outlier():
    (readings, X), promotions = simulate(), np.zeros((12, 240))
    promotions[range(12), np.arange(12) * 17 + 9] = 1
    X = np.where(promotions, readings + 20, X)
    X[5, 7] = -40
    model = TRMF().fit(X, series_regressors=promotions)
    assert np.argwhere(model.outliers(X, series_regressors=promotions)).tolist() == [[5, 7]]
    assert_allclose(model.coef_, 20, atol=4)


def test_extend_ignores_a_spike_but_follows_a_new_level():
    readings, X = simulate()
    model = TRMF().fit(X[:, :200])
    expected = pickle.loads(pickle.dumps(model)).extend(X[:, 200:210]).forecast(3)
    readings[0, 205] += 50
    readings[1, 220:] += 50
    assert_allclose(model.extend(readings[:, 200:210]).forecast(3), expected, atol=0.5)
    for t in range(210, 232):
        model.extend(readings[:, [t]])
    assert model.forecast(1)[1, 0] > 40


def test_rain_is_never_negative_and_anomalies_are_not_clipped():
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.4, 8, 150) * (rng.random(150) < 0.4) * rng.gamma(3, 1 / 3, (8, 150))
    rain[rng.random(rain.shape) < 0.2] = np.nan
    model = TRMF().fit(rain)
    results = (model.impute(rain), *model.impute_interval(rain), model.forecast(20))
    assert min(result.min() for result in results) == 0
    assert TRMF(bounds=None).fit(rain).impute_interval(rain)[0].min() < 0
    X = simulate()[1]
    assert_array_equal(TRMF().fit(X).impute(X), TRMF(bounds=None).fit(X).impute(X))


def test_given_bounds_limit_fills_and_forecasts_only():
    X = simulate()[1]
    model, gaps = TRMF(BLOCKS, bounds=(-0.5, 1), tol=1e-3).fit(X), np.isnan(X)
    assert_array_equal(model.impute(X), np.where(gaps, model.denoise(X).clip(-0.5, 1), X))
    assert (model.forecast(24).min(), model.forecast(24).max()) == (-0.5, 1)


@pytest.mark.parametrize(
    "options", [{"robust": "yes"}, {"bounds": (1, 0)}, {"period": 1000}, {"period": "day"}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        TRMF(**options).fit(simulate()[1])


@pytest.mark.parametrize("periods", [(52.18,), (12, 31.5)])
def test_periods_that_are_not_whole_bridge_an_outage(periods):
    rng, t = np.random.default_rng(0), np.arange(630)
    cycles = [np.exp(2 * np.sin(2 * np.pi * t / period)) for period in periods]
    truth = rng.normal(size=(8, len(periods))) @ cycles
    X = truth + rng.normal(scale=0.2, size=truth.shape)
    X[:, 400:460] = np.nan
    found, given, none = (TRMF(period=period).fit(X) for period in ("auto", periods, None))
    assert_allclose(sorted(found.periods_), periods, rtol=0.005)
    assert (given.periods_, none.periods_) == (periods, ())
    for model in (found, given):
        assert error(model.impute(X), truth, X) < error(none.impute(X), truth, X) / 2


def test_blocks_are_public_classes():
    (block,) = TRMF().fit(simulate()[1]).blocks_
    assert type(block) is AutoRegressive
    assert block.coef_.shape == (2, len(block.lags))


def test_fills_use_the_neighbours_of_fitted_and_of_new_series():
    readings, X = simulate(d=60, rho=0.9)
    model = TRMF().fit(X[:40])
    # The true signal has an error of 0.2. Two neighbours bring that down to this.
    best = 0.2 * np.sqrt((1 - 0.9**2) / (1 + 0.9**2))
    for rows in (slice(40), slice(40, None)):
        assert error(model.impute(X[rows]), readings[rows], X[rows]) < 1.25 * best


def test_walks_are_filled_from_each_others_steps_row_by_row():
    rng = np.random.default_rng(0)
    readings = (rng.normal(size=600) + 0.4 * rng.normal(size=(6, 600))).cumsum(axis=1)
    X = np.where(rng.random(readings.shape) < 0.2, np.nan, readings)
    model = TRMF().fit(X)
    filled = model.impute(X)
    # With five others, the common step is known to 0.4 / √5, so the best ratio is about 0.42.
    assert error(filled, readings, X) < 0.5 * error(interpolate_gaps(X), readings, X)
    assert_allclose(pickle.loads(pickle.dumps(model)).impute(X[[4, 1]]), filled[[4, 1]])
    longer = np.hstack([X, X[:, -1:]])
    assert_allclose(model.extend(X[:, -1:]).impute(longer)[:, :500], filled[:, :500], atol=0.1)


@pytest.mark.parametrize(("factors", "rho"), [("auto", 0.0), ("auto", 0.9), (BLOCKS, 0.0)])
def test_intervals_cover_as_often_as_they_say(factors, rho):
    readings, X = simulate(d=30, rho=rho)
    model, gaps = TRMF(factors).fit(X), np.isnan(X)
    for coverage in (0.5, 0.8, 0.95):
        lower, upper = model.impute_interval(X, coverage)
        inside = (lower <= readings) & (readings <= upper)
        assert inside[gaps].mean() == pytest.approx(coverage, abs=0.07)
        assert_array_equal([lower[~gaps], upper[~gaps]], [X[~gaps]] * 2)
        assert np.all((lower < model.impute(X))[gaps])
    with pytest.raises(ValueError, match="coverage"):
        model.impute_interval(X, 80)


def test_intervals_are_wider_in_long_gaps_and_outages():
    rng = np.random.default_rng(0)
    X = (rng.normal(size=400) + 0.5 * rng.normal(size=(8, 400))).cumsum(axis=1)
    X[rng.random(X.shape) < 0.1] = np.nan
    X[0, 49:52] = X[0, 45:55][~np.isnan(X[0, 45:55])].mean()
    X[0, 50] = X[0, 100:130] = X[:, 300:330] = np.nan
    lone, long, outage = np.subtract(*TRMF().fit(X).impute_interval(X)[::-1])[0, [50, 115, 315]]
    assert 2 * lone < long < outage / 1.3
    lower, upper = TRMF(Smooth(2, order=1), tol=1e-3).fit(X).impute_interval(X)
    assert (upper - lower)[0, 315] > 1.3 * (upper - lower)[0, 115]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_fills_and_intervals_follow_the_units(unit):
    X = simulate(d=5, n=120, rho=0.9)[1]
    X[:, 60:64], X[4] = np.nan, 3.0
    expected = TRMF().fit(X).impute_interval(X)
    assert_allclose(
        np.divide(TRMF().fit(X * unit).impute_interval(X * unit), unit), expected, atol=1e-5
    )
