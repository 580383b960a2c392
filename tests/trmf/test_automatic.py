"""`TRMF()` with no arguments, on data of many kinds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from trendmf import TRMF
from trendmf._statistics.interpolation import interpolate_gaps

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

KINDS = {
    "cycles": lambda t, rng: rng.normal(size=(2, 12))[:, t % 12],
    "drift and cycle": lambda t, rng: [4 * t / len(t), np.sin(2 * np.pi * t / 12)],
    "waves": lambda t, rng: np.cos(np.outer([3, 7], t / len(t)) + 1),
    "walks": lambda t, rng: rng.normal(scale=0.15, size=(2, len(t))).cumsum(axis=1),
    "stationary": lambda t, rng: lfilter([0.4], [1, -0.9], rng.normal(size=(2, len(t)))),
}


def simulate(kind, d, n, noise=0.4, horizon=0):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(d, 2)) @ KINDS[kind](np.arange(n + horizon), rng)
    truth += rng.normal(scale=5, size=(d, 1))
    X = truth[:, :n] + noise * rng.normal(size=(d, n))
    X[rng.random(X.shape) < 0.25] = np.nan
    return X, truth


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 300), (4, 300), (200, 48)])
def test_fills_better_than_interpolation(kind, shape):
    X, truth = simulate(kind, *shape)
    gaps = np.isnan(X)
    error = rms((TRMF().fit(X).impute(X) - truth)[gaps])
    assert error < 0.8 * rms((interpolate_gaps(X) - truth)[gaps])


@pytest.mark.parametrize("kind", KINDS)
def test_finds_the_rank(kind):
    assert TRMF().fit(simulate(kind, 40, 200)[0]).n_components_ == 2 + 1


@pytest.mark.parametrize("kind", ["cycles", "drift and cycle"])
def test_forecasts_and_bridges_with_the_period(kind):
    X, truth = simulate(kind, 20, 240, horizon=24)
    X[:, :7] = X[:, 100:130] = np.nan
    model = TRMF().fit(X)
    assert 12 in model.blocks_[0].lags
    assert rms(model.forecast(24) - truth[:, 240:]) < 0.25
    empty = np.isnan(X).all(axis=0)
    assert rms((model.impute(X) - truth[:, :240])[:, empty]) < 0.3


@pytest.mark.parametrize("unit", [1e-200, 1e-3, 1e200, np.logspace(-8, 8, 10)[:, None]])
def test_units_do_not_matter(unit):
    X, _ = simulate("drift and cycle", 10, 120)
    plain, scaled = TRMF().fit(X), TRMF().fit(X * unit)
    assert_allclose(scaled.denoise(X * unit) / unit, plain.denoise(X), atol=1e-6)
    plain.extend(X[:, :3])
    scaled.extend(X[:, :3] * unit)
    assert_allclose(scaled.forecast(5) / unit, plain.forecast(5), atol=1e-6)


def test_a_large_level_does_not_matter():
    X, _ = simulate("walks", 10, 120)
    assert_allclose(TRMF().fit(X + 1e8).denoise(X + 1e8) - 1e8, TRMF().fit(X).denoise(X), atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 200), (5, 200), (100, 100), (300, 12)])
def test_noise_alone_gives_the_means(shape):
    X = np.random.default_rng(0).normal(size=shape)
    assert np.var(TRMF().fit(X).denoise(X) - X.mean(axis=1, keepdims=True)) < max(
        0.02, 0.5 / shape[1]
    )


@pytest.mark.parametrize("kind", ["cycles", "drift and cycle", "walks"])
def test_exact_low_rank_is_recovered(kind):
    X, truth = simulate(kind, 25, 96, noise=0)
    assert_allclose(TRMF().fit(X).denoise(X), truth, atol=5e-3)


def test_noisy_series_count_for_less():
    X, truth = simulate("stationary", 20, 200, noise=np.repeat([0.1, 5.0], 10)[:, None])
    assert rms((TRMF().fit(X).denoise(X) - truth)[:10]) < 0.08


@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
def test_constant_series(value):
    X = np.full((3, 30), value)
    X[0, 4] = np.nan
    model = TRMF().fit(X)
    assert_allclose(model.impute(X), value)
    assert_allclose(model.extend(X).forecast(3), value)


def test_constant_and_nearly_empty_series_among_others():
    X, truth = simulate("cycles", 12, 120)
    X[0], X[1, 1:], X[2, 4:] = 7.0, np.nan, np.nan
    X[1, 0] = 2.0
    fitted = TRMF().fit(X).denoise(X)
    assert_allclose(fitted[:2].T - [7, 2], 0, atol=1e-9)
    assert np.ptp(fitted[2]) < 2 * np.ptp(truth[2])
    assert rms((fitted - truth)[3:]) < 0.15


def test_one_short_series_is_filled_from_its_neighbours():
    X = [[1, 2, 3, np.nan, 5, 6, 7, 8]]
    model = TRMF().fit(X)
    assert model.impute(X)[0, 3] == pytest.approx(4, abs=0.1)
    assert model.forecast(1)[0, 0] == pytest.approx(9, abs=0.5)


def test_the_first_timestamps_follow_the_dynamics_too():
    truth = np.cos(np.arange(100) / 20)
    X = truth[None] + np.random.default_rng(0).normal(scale=0.05, size=100)
    X[0, :2] = np.nan
    assert_allclose(TRMF().fit(X).impute(X)[0, :2], truth[:2], atol=0.15)


def test_weekends_are_learned_from_under_three_weeks():
    rng, t = np.random.default_rng(0), np.arange(21 * 24)
    day = np.sin(np.pi * t / 24) ** 2
    truth = rng.uniform(1, 2, (20, 2)) @ [day, 0.5 * day * (t // 24 % 7 >= 5)]
    model = TRMF().fit(truth[:, :432] + rng.normal(scale=0.1, size=(20, 432)))
    assert rms(model.forecast(72) - truth[:, 432:]) < 0.1


def test_a_noisy_drift_carries_on():
    X = np.arange(200.0)[None] + np.random.default_rng(0).normal(scale=5, size=200)
    assert 215 < TRMF().fit(X).forecast(40)[0, -1] < 250


@pytest.mark.parametrize("n", [1, 2, 3, 5, 9])
@pytest.mark.parametrize("d", [1, 2, 40])
def test_tiny_inputs_stay_in_range(d, n):
    X = np.outer(np.arange(1, d + 1), np.arange(n) + 1.0)
    model = TRMF().fit(X)
    assert np.all(np.abs(model.residuals(X)) <= np.ptp(X, axis=1, keepdims=True))
    assert np.abs(model.extend(X[:, -1:]).forecast(3)).max() <= 3 * X.max()


@pytest.mark.parametrize("constraint", ["nonnegative", "interval", "simplex"])
def test_constraints(constraint):
    rng, t = np.random.default_rng(0), np.arange(156)
    truth = rng.dirichlet(np.ones(3), 30) @ (3 + np.sin(np.outer([1, 2, 0.1], t * np.pi / 6)))
    X = truth[:, :144] + rng.normal(scale=0.2, size=(30, 144))
    model = TRMF(constraint=constraint).fit(X)
    assert model.loadings_.min() >= 0
    assert rms(model.denoise(X) - truth[:, :144]) < 0.07
    assert rms(model.forecast(12) - truth[:, 144:]) < 0.15


def test_rolling_forecasts_keep_up_with_a_walk():
    X, truth = simulate("walks", 20, 260, noise=0.2)
    model, errors = TRMF().fit(X[:, :200]), []
    for t in range(200, 260):
        errors.append(model.forecast(1)[:, 0] - truth[:, t])
        model.extend(X[:, t : t + 1])
    assert rms(np.array(errors)) < 1.3 * rms(np.diff(truth[:, 199:]))
    assert rms(model.denoise(X) - truth) < 0.1


def test_five_years_of_monthly_sales_are_forecast_better_than_by_the_last_year():
    t = np.arange(72)
    season = np.array([0.8, 0.75, 0.9, 0.95, 1, 1, 0.95, 0.95, 1, 1.05, 1.3, 1.9])
    sales = (1 + np.outer([0.5, 0.2, 0.8, -0.2], t / 60)) * season[t % 12]
    for seed in range(6):
        X = sales[:, :60] * np.random.default_rng(seed).normal(1, 0.03, (4, 60))
        errors = [
            np.mean((f - sales[:, 60:]) ** 2) for f in (TRMF().fit(X).forecast(12), X[:, 48:])
        ]
        assert errors[0] < errors[1]


def test_a_short_line_is_continued():
    forecast = TRMF().fit([100 + 10 * np.arange(12.0)]).forecast(4)
    np.testing.assert_allclose(forecast, [[220, 230, 240, 250]], atol=0.5)


def test_long_series_get_no_factors_for_their_own_walks():
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(12, 2)) @ rng.normal(size=(2, 4200))
    truth = (steps + 0.3 * rng.normal(size=steps.shape)).cumsum(axis=1)
    gaps = rng.random(truth.shape) < 0.1
    X = np.where(gaps, np.nan, truth)
    model = TRMF().fit(X)
    assert model.n_components_ <= 5
    # Between two readings, an own walk with steps of 0.3 leaves an error of 0.3 / sqrt(2).
    assert np.std((model.impute(X) - truth)[gaps]) < 1.5 * 0.3 / np.sqrt(2)


@pytest.mark.parametrize("n_series", [2, 6])
def test_a_steady_cycle_is_carried_across_a_long_gap_beside_complete_series(n_series):
    rng, t = np.random.default_rng(0), np.arange(4000)
    phases = rng.uniform(0, 6, (n_series, 1))
    X = (2 + np.sin(t / 700 + phases)) * np.sin(2 * np.pi * t / 24 + phases)
    X += 3 * np.sin(t / 900 + 2 * phases) + 0.02 * rng.normal(size=X.shape)
    gappy = X.copy()
    gappy[0, 1500:2100] = np.nan
    assert np.abs(TRMF().fit(gappy).impute(gappy) - X)[0, 1500:2100].mean() < 0.1
