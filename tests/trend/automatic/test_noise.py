"""What the default takes for noise, and what for a trend."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft
from scipy.signal import lfilter

from benchmarks import trend_noise
from benchmarks.simulations import simulate, svd_error
from trendmf import RankTauSelector
from trendmf._trend.automatic.analysis import analyse


def error(X, trend):
    return np.mean((RankTauSelector().fit(X).denoise(X) - trend) ** 2)


def test_the_noise_model_is_the_truth():
    X, trend = simulate("paper", 100, 600, 1.0, "AR(1)")
    levels = np.geomspace(1, 10, 100)
    X = trend + (X - trend) * levels[:, None]
    analysis = analyse(X, [])
    assert -analysis.noise.taps[0] == pytest.approx(0.8 / 0.36, rel=0.1)
    assert_allclose(
        np.sqrt(analysis.noise.variances) * analysis.deviations, levels[:, None], rtol=0.25
    )


@pytest.mark.parametrize("noise", ["white", "AR(1)"])
@pytest.mark.parametrize(
    ("design", "d", "n"),
    [("drift + seasonal", 5, 400), ("no structure", 3, 200), ("paper", 1200, 30)],
)
def test_the_units_of_each_series_do_not_matter(design, d, n, noise):
    X = np.vstack([simulate(design, d, n, 0.5, noise)[0] + 5, np.full(n, 3.0)])
    units = np.random.default_rng(0).permutation(np.geomspace(1e-6, 1e6, d + 1))[:, None]
    units[::2] *= -1
    plain, mixed = RankTauSelector().fit(X), RankTauSelector().fit(X * units)
    assert mixed.best_params_ == plain.best_params_
    assert_allclose(mixed.components_, plain.components_, atol=1e-6)
    assert_allclose(mixed.denoise(X * units) / units, plain.denoise(X), atol=1e-6)


@pytest.mark.parametrize(
    ("moving", "lagged"),
    [([1], [1, -0.9]), ([1], [1, 0.8]), ([1], [1, -0.5, -0.3]), ([1], [1, -1, 0.5]), ([1, 1], [1])],
)
def test_noise_with_a_short_memory_is_removed(moving, lagged):
    trend = simulate("paper", 60, 300, 0)[1]
    noise = lfilter(moving, lagged, np.random.default_rng(0).normal(size=(60, 500)))[:, 200:]
    assert error(trend + noise / noise.std(), trend) < 0.1


@pytest.mark.parametrize(("d", "n"), [(1, 1000), (10, 500), (50, 300)])
def test_a_random_walk_of_a_series_own_is_its_trend(d, n):
    X, walks = trend_noise.own_walks(np.random.default_rng(0), d, n)
    assert error(X, walks) < 0.5 * np.var(X - walks)
    assert np.sqrt(RankTauSelector().fit(X).noise_variance_) == pytest.approx(2, rel=0.15)
    assert error(walks, walks) < 0.01 * walks.var(axis=1).mean()


def test_smooth_differences_between_curves_are_kept():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 130)
    groups = np.arange(300) % 3
    warped = t + 0.03 * rng.normal(size=(300, 1)) * np.sin(np.pi * t)
    curves = np.sin((40 + 4 * groups[:, None]) * warped + groups[:, None])
    curves += fft.idct(rng.normal(size=(300, 30)), n=130, norm="ortho")
    X = curves + 0.03 * rng.normal(size=curves.shape)
    selector = RankTauSelector().fit(X)
    assert np.std(selector.denoise(X) - curves) < 0.03


@pytest.mark.parametrize("shape", [(2000, 50), (600, 24), (40, 104)])
def test_sparse_counts_do_better_than_the_mean_of_each_series(shape):
    X, rates = trend_noise.sparse_counts(np.random.default_rng(0), *shape)
    assert error(X, rates) < np.mean((X.mean(axis=1, keepdims=True) - rates) ** 2)


@pytest.mark.parametrize("n", [12, 16, 24])
def test_autocorrelated_noise_is_no_trend_in_short_series(n):
    X, _ = trend_noise.short_autocorrelated(np.random.default_rng(3), 300, n)
    assert RankTauSelector().fit(X).n_components_ == 2


@pytest.mark.parametrize("name", ["CricketY", "FaceFour", "FacesUCR"])
def test_real_curves_lose_less_than_to_pca(name, data_home):
    X = np.load(data_home / "curves" / f"{name}.npz")["X"][:500].astype(float)
    lost = X - RankTauSelector(robust=False).fit(X).denoise(X)
    assert lost.var(axis=0).sum() < 0.05 * X.var(axis=0).sum()


def test_a_weak_common_trend_does_not_make_the_noise_a_random_walk():
    X, _ = simulate("bumps", 1200, 50, 3.0, "AR(1)", seed=2066)
    assert RankTauSelector().fit(X)._trend.model.autocorrelation == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("seed", [0, 1, 1001])
def test_unequal_variances_of_a_few_long_series_do_not_pass_for_factors(seed):
    X, trend = simulate("no structure", 10, 5000, 3.0, "unequal", seed)
    assert RankTauSelector().fit(X).n_components_ == 3
    assert error(X, trend) < svd_error(X, trend) / 2
