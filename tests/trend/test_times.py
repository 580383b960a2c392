"""Series that were measured at uneven times."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from trendmf import RankTauSelector, TrendFactorizer
from trendmf._trend.curves.em import CurveParameters
from trendmf._trend.curves.functions import Functions
from trendmf._trend.curves.model import CurvePosterior
from trendmf._trend.curves.readings import Readings
from trendmf.datasets import make_trends

MODELS = [RankTauSelector(), TrendFactorizer(2, basis="spline", tau=7)]
GRID = np.linspace(0.2, 9.8, 25)


def visits(d=150, most=10, seed=0):
    """Two trends, read at 1 to `most` random times. Also gives the true curve at any time."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal([3, 0], 1, (d, 2))
    times = np.sort(rng.uniform(0, 10, (d, most)), axis=1)
    times[rng.permuted(np.arange(most) >= rng.integers(1, most + 1, (d, 1)), axis=1)] = np.nan

    def truth(t):
        return loadings[:, :1] * (1 + t / 10) + loadings[:, 1:] * 2 * np.sin(t / 1.5)

    return truth(times) + 0.3 * rng.normal(size=times.shape), times, truth


def told_the_trends(times, values):
    """The posterior mean on `GRID`, under the true model of `visits`."""
    F, wanted = (np.c_[1 + t / 10, 2 * np.sin(t / 1.5)] for t in (times, GRID))
    return wanted @ np.linalg.solve(F.T @ F / 0.09 + np.eye(2), F.T @ values / 0.09 + [3, 0])


def test_the_posterior_is_that_of_the_gaussian_process():
    times, y = np.array([0.0, 0.1, 0.1, 0.35, 0.6, 1.0]), np.array([1.0, 2, 2.2, np.nan, 0, -1])
    functions = Functions("cosine", 3, np.linspace(0, 1, 5))
    V, mean = np.array([[1.0, 0.5, 0], [0, -1, 0.7]]), np.array([0.4, -0.2])
    fit = CurveParameters(functions, V, mean, 0.3, (2.0, 0.4, 0.8))
    found = CurvePosterior.of(Readings.of(y[None], times[None]), fit)
    F, scales, seen = functions.at(times) @ V.T, np.exp(0.8 * (times - 0.5)), ~np.isnan(y)
    K = F @ F.T + 0.6 * np.outer(scales, scales) * np.exp(-np.abs(times - times[:, None]) / 0.4)
    covariance = (K + 0.3 * np.diag(scales**2))[seen][:, seen]
    gain = K[:, seen] @ np.linalg.inv(covariance)
    assert_allclose(found.trend, F @ mean + gain @ (y - F @ mean)[seen], atol=1e-5)
    assert_allclose(0.3 * found.variances, np.diag(K - gain @ K[seen]), atol=1e-5)
    expected = multivariate_normal((F @ mean)[seen], covariance).logpdf(y[seen])
    assert_allclose(found.deviances, -2 * expected, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_new_subjects_get_curves_bands_and_scores(model):
    X, times, truth = visits(400)
    model = pickle.loads(pickle.dumps(clone(model).fit(X[:300], times=times[:300])))
    assert model.n_components_ == 2
    assert np.sqrt(model.noise_variance_) == pytest.approx(0.3, rel=0.15)
    new, when, true = X[300:, :8], times[300:, :8], truth(GRID)[300:]
    kept = ~np.isnan(new).all(axis=1)
    new, when, true = new[kept], when[kept], true[kept]
    best = [told_the_trends(t[t == t], x[t == t]) for t, x in zip(when, new, strict=True)]
    assert np.std(model.denoise(new, when, at=GRID) - true) < 1.05 * np.std(best - true)
    lower, upper = model.denoise_interval(new, times=when, at=GRID)
    assert np.mean((lower <= true) & (true <= upper)) == pytest.approx(0.8, abs=0.09)
    assert_allclose(model.components_ @ model.components_.T, np.eye(2), atol=1e-9)
    common = model.inverse_transform(model.transform(new, when))
    assert np.std(common - model.denoise(new, when, at=model.times_)) < 0.1 * np.std(true)
    assert_array_equal(np.isnan(model.denoise(new, when)), np.isnan(when))
    assert "each series' own" in model.summary()


@pytest.mark.parametrize("model", MODELS)
def test_even_times_give_the_same_numbers_as_none(model):
    X = make_trends(12, 60, tau=5, random_state=0)[0]
    expected = clone(model).fit(X).denoise(X)
    days = pd.date_range("2024-03-01", periods=60, freq="h", tz="Europe/Paris")
    for times in (0.1 * np.arange(60) + 1e3, np.tile(np.arange(60), (12, 1)), days):
        fitted = clone(model).fit(X, times=times)
        assert_array_equal(fitted.denoise(X, times), expected)
    between = fitted.denoise(X, at=days[:2] + pd.Timedelta("30min"))
    assert_allclose(between, (expected[:, :2] + expected[:, 1:3]) / 2)
    with pytest.raises(ValueError, match="fitted on even times"):
        fitted.transform(X, days.shift(1))


@settings(max_examples=4)
@given(st.sampled_from(MODELS), st.floats(-1e3, 1e3), st.floats(0.01, 100), st.integers(0, 99))
def test_the_origin_and_unit_of_time_and_the_order_do_not_matter(model, shift, scale, seed):
    X, times, _ = visits(40, 6, seed)
    rng = np.random.default_rng(seed)
    order = np.ix_(rng.permutation(40), rng.permutation(6))
    expected = clone(model).fit(X, times=times).denoise(X, times)[order]
    moved = scale * times[order] + shift
    assert_allclose(
        clone(model).fit(X[order], times=moved).denoise(X[order], moved), expected, atol=1e-5
    )


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2000", periods=60, freq="MS"),
        pd.bdate_range("2000", periods=60),
        pd.period_range("2000", periods=60, freq="M"),
        2000 + np.arange(60, dtype=np.float32) / 12,
        np.arange(60).astype("m8[M]"),
    ],
)
def test_months_and_working_days_are_even(times):
    X = make_trends(6, 60, tau=5, random_state=0)[0]
    assert_array_equal(MODELS[1].fit(X, times=times).denoise(X), MODELS[1].fit(X).denoise(X))


@pytest.mark.parametrize("offset", [0, 1e3, 1e7])
def test_subjects_of_many_sizes_keep_them_on_any_level(offset):
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 10, (100, 8))
    truth = offset + rng.lognormal(1, 1, (100, 1)) * np.sin(times / 3)
    X = truth + rng.normal(0, 0.2, times.shape)
    model = RankTauSelector().fit(X, times=pd.DataFrame(times, dtype="Float64"))
    assert model.n_components_ <= 2
    assert np.std(model.denoise(X, times) - truth) < 0.1


def test_dates_fills_and_outliers():
    X, times, truth = visits()
    dates = np.datetime64("2020-01-01") + (times * 864e5).astype("m8[s]")
    hidden = (np.random.default_rng(1).random(X.shape) < 0.2) & (np.cumsum(X == X, axis=1) > 2)
    damaged, bad = np.where(hidden, np.nan, X), tuple(np.argwhere(~hidden & (X == X))[[9, 200]].T)
    damaged[bad] = [-9999, 40]
    model = RankTauSelector().fit(damaged, times=dates)
    assert_array_equal(np.nonzero(model.outliers(damaged, dates)), bad)
    filled, (lower, upper) = (
        model.impute(damaged, dates),
        model.impute_interval(damaged, times=dates),
    )
    assert_array_equal(filled[~hidden], damaged[~hidden])
    hidden &= X == X
    assert np.std((filled - truth(times))[hidden]) < 0.4
    assert np.mean(((lower <= X) & (upper >= X))[hidden]) == pytest.approx(0.8, abs=0.1)
    assert model.times_.dtype.kind == "M"
    with pytest.raises(ValueError, match="holds numbers, but the fit had dates"):
        model.denoise(damaged, times)


@pytest.mark.parametrize("units", [[1.0], [1e-3, 1, 1e4]])
def test_a_long_irregular_log_of_sensors(units):
    rng, units = np.random.default_rng(0), np.c_[units]
    times = rng.exponential(size=3000).cumsum()
    truth = 50 + np.sin(times / 15 + units) + times / 1000
    X = units * (truth + 0.3 * rng.normal(size=truth.shape))
    model = RankTauSelector().fit(X, times=times)
    assert np.std(model.denoise(X) / units - truth) < 0.5 * 0.3
    assert model.components_.shape[1] == 3000


def test_a_log_keeps_a_cycle_of_a_few_readings():
    rng = np.random.default_rng(0)
    times = 3 * np.arange(240) + rng.uniform(0, 1, 240)
    truth = np.sin(times[None] * np.pi / 12)
    X = np.where(rng.random(240) < 0.1, np.nan, truth + 0.1 * rng.normal(size=240))
    assert np.std((RankTauSelector().fit(X, times=times).impute(X) - truth)[np.isnan(X)]) < 0.3


def test_a_pipeline_routes_the_times():
    X, times, _ = visits(40)
    with sklearn.config_context(enable_metadata_routing=True):
        model = clone(MODELS[1]).set_fit_request(times=True).set_transform_request(times=True)
        pipeline = make_pipeline(model, StandardScaler())
        assert_allclose(pipeline.fit_transform(X, times=times), pipeline.transform(X, times=times))


@pytest.mark.filterwarnings("ignore:Series")
@settings(max_examples=15)
@given(st.integers(1, 5), st.integers(1, 6), st.integers(1, 4), st.integers(0, 999))
def test_any_few_readings_at_repeated_times_get_a_finite_answer(d, n, n_times, seed):
    rng = np.random.default_rng(seed)
    X, times = rng.poisson(rng.choice([0, 1, 1e6]), (d, n)) * 1.0, rng.integers(0, n_times, (d, n))
    X[:, 1:][rng.random((d, n - 1)) < 0.3] = np.nan
    model = RankTauSelector().fit(X, times=times)
    assert np.isfinite([model.denoise(X, times), *model.impute_interval(X, times=times)]).all()
    assert np.isfinite(model.score(X, times=times))
    assert "nan" not in model.summary()


@pytest.mark.parametrize(
    ("model", "times", "message"),
    [
        (RankTauSelector(), [0, 1, 3], r"shape \(3,\).*one time for each"),
        (RankTauSelector(), [0, 1, np.inf, 7], "infinity"),
        (RankTauSelector(), [0, 1, np.nan, 7], "reading with no time"),
        (RankTauSelector(), list("abcd"), "numbers or of dates"),
        (RankTauSelector(heuristic="slope"), [0, 1, 3, 7], "heuristic 'auto'"),
        (RankTauSelector(period=2), [0, 1, 3, 7], "no period"),
        (TrendFactorizer(), [0, 1, 3, 7], "Give tau"),
        (TrendFactorizer(3, tau=2), [0, 1, 3, 7], "raise tau"),
        (TrendFactorizer(basis="periodic", tau=2), [0, 1, 3, 7], "must be 'spline'"),
    ],
)
def test_errors(model, times, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.random.default_rng(0).normal(size=(5, 4)), times=times)


def test_a_fit_on_times_of_each_series_needs_them_later_and_can_be_replaced():
    X, times, _ = visits(20)
    model = RankTauSelector().fit(X, times=times)
    for call, message in [
        (model.transform, "pass times too"),
        (model.partial_fit, "Call fit again"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(X)
    assert not hasattr(model.fit(np.eye(5, 12)), "times_")
