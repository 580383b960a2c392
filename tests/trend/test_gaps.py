import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from benchmarks.simulations import simulate
from trendmf import RankTauSelector, TrendFactorizer
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf.datasets import fetch_air_quality, make_trends

D, N = 60, 300
RNG, TIMES = np.random.default_rng(0), np.arange(N)
STARTS = RNG.integers(0, 220, (D, 1))
GAPS = {
    "scattered": RNG.random((D, N)) < 0.3,
    "mostly": RNG.random((D, N)) < 0.75,
    "blocks": (TIMES >= STARTS) & (TIMES < STARTS + 75),
    "timestamps": np.tile((RNG.random(N) < 0.2) | (abs(TIMES - 100) < 4), (D, 1)),
    "ragged": (RNG.integers(-30, 100, (D, 1)) > TIMES) | (RNG.integers(200, 330, (D, 1)) < TIMES),
}


def hide(X, gaps):
    return np.where(gaps, np.nan, X)


@pytest.mark.parametrize("kind", GAPS)
def test_a_noiseless_trend_is_recovered(kind):
    _, trend = make_trends(D, N, tau=15, random_state=0)
    X = hide(trend, GAPS[kind])
    assert_allclose(TrendFactorizer(3, basis="fourier", tau=15).fit(X).impute(X), trend, atol=1e-4)


@pytest.mark.parametrize("design", ["paper", "drift + seasonal"])
@pytest.mark.parametrize("kind", GAPS)
def test_selection_with_gaps(kind, design):
    complete, trend = simulate(design, D, N, 1.0)
    X = hide(complete, GAPS[kind])
    selector = RankTauSelector().fit(X)
    assert selector.n_components_ == 3
    errors = selector.denoise(X) - trend, RankTauSelector().fit(complete).denoise(complete) - trend
    # At ragged ends, the choice rests on fills that are carried far from few series.
    most = 2.5 if kind == "ragged" else 1.5
    assert np.mean(errors[0] ** 2) < most * np.mean(errors[1] ** 2) / np.mean(~GAPS[kind])
    assert np.sqrt(selector.noise_variance_) == pytest.approx(1, abs=0.06)
    assert_array_equal(selector.impute(X)[~GAPS[kind]], X[~GAPS[kind]])


def test_the_fit_is_least_squares_on_the_observed_entries():
    complete, _ = make_trends(30, 80, tau=7, noise=0.05, random_state=0)
    gaps = GAPS["scattered"][:30, :80]
    model = TrendFactorizer(3, basis="fourier", tau=7).fit(hide(complete, gaps))
    matrix, fit = model.basis_matrix() / np.sqrt(80), np.zeros((30, 80))
    for _ in range(200):
        left, values, right = np.linalg.svd(np.where(gaps, fit, complete) @ matrix.T)
        fit = left[:, :3] * values[:3] @ right[:3] @ matrix
    assert_allclose(model.denoise(hide(complete, gaps)), fit, atol=0.01)
    assert_allclose(model.contrast_, np.sum((complete - fit)[~gaps] ** 2), rtol=1e-3)


def test_the_papers_procedure_takes_gaps():
    grid, chosen = {"ranks": range(1, 16), "taus": range(3, 56, 2)}, []
    for seed in range(5):
        X = hide(make_trends(D, N, random_state=seed)[0], GAPS["scattered"])
        paper = RankTauSelector(TrendFactorizer(basis="fourier"), **grid, heuristic="slope").fit(X)
        chosen.append((paper.n_components_, paper.tau_))
    assert chosen.count((3, 25)) >= 2
    assert np.median(chosen, axis=0).tolist() == [3, 25]


def test_new_series_with_gaps():
    X, trend = make_trends(D, N, noise=0.2, random_state=0)
    model = TrendFactorizer(3, basis="fourier", tau=25).fit(X[:40])
    assert np.mean((model.denoise(hide(X, GAPS["blocks"])[40:]) - trend[40:]) ** 2) < 0.05


@pytest.mark.parametrize("model", [TrendFactorizer(3, basis="spline", tau=40), RankTauSelector()])
def test_nearly_empty_series_and_a_long_gap_stay_in_bounds(model):
    X, _ = simulate("paper", D, N, 1.0)
    X[:4, 3:] = X[4, 1:] = X[:, 120:200] = np.nan
    assert np.abs(model.fit(X).impute(X)).max() <= 1.2 * np.nanmax(np.abs(X))
    assert model.n_components_ == 3


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    X = hide(simulate("drift", D, N, 1.0)[0], GAPS["blocks"])
    expected = RankTauSelector().fit(X).impute(X)
    assert_allclose(RankTauSelector().fit(unit * X).impute(unit * X) / unit, expected, atol=1e-6)


@pytest.mark.parametrize("design", ["paper", "seasonal"])
def test_one_series_with_gaps(design):
    X, trend = simulate(design, 1, 1000, 0.5)
    X[:, np.random.default_rng(0).random(1000) < 0.3] = X[:, 500:510] = np.nan
    assert np.mean((RankTauSelector().fit(X).denoise(X) - trend) ** 2) < 0.03


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_constant_series_with_gaps(level):
    X = hide(np.full((5, 40), level), GAPS["scattered"][:5, :40])
    assert_allclose(RankTauSelector().fit(X).impute(X), level, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["scattered", "ragged"])
def test_large_levels(kind):
    X, trend = simulate("drift + seasonal", D, N, 0.5)
    levels = 1e7 * np.random.default_rng(0).random((D, 1))
    X = hide(X + levels, GAPS[kind])
    assert np.mean((RankTauSelector().fit(X).denoise(X) - levels - trend) ** 2) < 0.03


def test_an_empty_series_is_named():
    frame = pd.DataFrame(make_trends(5, 60, tau=5, random_state=0)[0], list("abcde"))
    frame.loc["c"] = np.nan
    with pytest.warns(UserWarning, match="Series c: empty"):
        model = RankTauSelector().fit(frame)
    with pytest.warns(UserWarning, match="Series c: empty"):
        assert model.impute(frame).notna().all(axis=None)


def test_failure_to_converge_warns():
    X = hide(make_trends(D, N, random_state=0)[0], GAPS["ragged"])
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        TrendFactorizer(3, tau=30, max_iter=1).fit(X)


def test_air_quality_blocks(data_home):
    X = fetch_air_quality(data_home=data_home).data
    days = np.random.default_rng(0).random((13, 390)) < 0.1
    hidden = np.repeat(days, 24, axis=1)[:, :9357] & ~np.isnan(X)
    Y, spread = hide(X, hidden), np.nanstd(X, axis=1, keepdims=True)
    filled = RankTauSelector(scaling="standard").fit(Y).impute(Y)
    guesses = filled, interpolate_gaps(Y), np.nanmean(Y, axis=1, keepdims=True)
    ours, lines, means = (np.mean(((guess - X) / spread)[hidden] ** 2) for guess in guesses)
    assert ours < 0.5 * min(lines, means)
    sparse = np.isnan(X).mean(axis=1).argmax()
    low, high = np.nanmin(X[sparse]), np.nanmax(X[sparse])
    assert np.mean((filled[sparse] >= low) & (filled[sparse] <= high)) > 0.85
    assert np.abs(filled[sparse] - (low + high) / 2).max() < 1.5 * (high - low)


def test_scaling_allows_for_a_level_that_the_gap_hides():
    X, trend = simulate("random walks", D, N, 0.1)
    X[:5, 150:] = np.nan
    scaled, plain = (RankTauSelector(scaling=s).fit(X).impute(X) for s in ("standard", None))
    errors = [np.mean((filled - trend)[:5, 150:] ** 2) for filled in (scaled, plain)]
    assert errors[0] < 5 * errors[1] < 0.1


@pytest.mark.parametrize("n_series", [2, 20])
@pytest.mark.parametrize("step", [2, 3, 4])
def test_readings_a_regular_step_apart_are_joined_by_the_slow_wave(n_series, step):
    rng, t = np.random.default_rng(0), np.arange(360)
    trend = rng.uniform(15, 25, (n_series, 1)) + rng.uniform(3, 6, (n_series, 1)) * np.sin(
        2 * np.pi * t / 24
    )
    X = hide(trend + 0.5 * rng.normal(size=trend.shape), t % step > 0)
    assert np.mean((RankTauSelector().fit(X).denoise(X) - trend) ** 2) < 0.25


def test_an_outage_of_all_series_is_filled_from_the_other_weeks():
    rng, t = np.random.default_rng(0), np.arange(5 * 168)
    day = np.sin(2 * np.pi * t / 24 + rng.uniform(0, 1, (10, 1)))
    trend = 100 + 50 * day * np.where(t // 24 % 7 < 5, 1, 0.3)
    X = hide(trend + 5 * rng.normal(size=trend.shape), abs(t - 462) < 42)
    selector = RankTauSelector().fit(X)
    assert np.std((selector.impute(X) - trend)[np.isnan(X)]) < 2.5


def test_scaled_series_seen_at_different_times_keep_their_common_drift():
    rng, t = np.random.default_rng(0), np.arange(200)
    trend = rng.uniform(50, 100, (40, 1)) + rng.uniform(0.5, 1, (40, 1)) * t
    gaps = abs(t - np.linspace(40, 160, 40)[:, None]) > 40
    X = hide(trend + rng.normal(size=trend.shape), gaps)
    assert np.std(RankTauSelector(scaling="standard").fit(X).impute(X) - trend) < 1.5


@pytest.mark.parametrize("missing", [TIMES % 7 > 4, TIMES % 2 > 0, GAPS["scattered"][:15]])
def test_random_walks_are_filled_as_well_as_by_lines(missing):
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(size=N) + 1.5 * rng.normal(size=(15, N)), axis=1)
    X = hide(walks, missing)
    filled = RankTauSelector().fit(X).impute(X)
    assert np.std(filled - walks) < 1.15 * np.std(interpolate_gaps(X) - walks)


@pytest.mark.parametrize("share", [0, 0.05])
def test_the_variance_explained_counts_residuals_that_wander(share):
    rng = np.random.default_rng(0)
    X = np.cumsum(rng.normal(size=500) + rng.normal(size=(10, 500)), axis=1)
    X = hide(X, rng.random(X.shape) < share)
    selector = RankTauSelector().fit(X)
    actual = np.mean(1 - np.nanmean((X - selector.denoise(X)) ** 2, axis=1) / np.nanvar(X, axis=1))
    reported = re.search(r"variance explained +([\d.]+)%", selector.summary())[1]
    assert float(reported) / 100 == pytest.approx(actual, abs=0.07)
