"""The automatic search over sizes and periods."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks import trend_noise
from benchmarks.simulations import simulate
from trendmf import RankTauSelector, TrendFactorizer
from trendmf._core.progress import listen
from trendmf._trend import NoCandidateError


def cycles(periods, d=20, n=1000):
    return trend_noise.cycles(np.random.default_rng(0), d, n, periods)


@pytest.mark.parametrize("periods", [[52.18], [29.53], [7, 30.44], [24, 168]])
def test_fractional_and_double_periods_are_found_and_used(periods):
    X, trend = cycles(periods)
    selector = RankTauSelector().fit(X)
    assert_allclose(selector.period_, periods, rtol=1e-3)
    without = RankTauSelector(period=None).fit(X)
    assert set(without.results_["period"]) == {None}
    errors = [np.mean((model.denoise(X) - trend) ** 2) for model in (selector, without)]
    assert errors[0] < errors[1] / 3
    for copy in (clone(selector.best_estimator_).fit(X), pickle.loads(pickle.dumps(selector))):
        assert_allclose(copy.denoise(X), selector.denoise(X), atol=1e-8)


@pytest.mark.parametrize("estimator", [None, TrendFactorizer(basis="spline")])
@pytest.mark.parametrize("heuristic", ["auto", "slope"])
def test_a_given_period_is_used_as_it_is(estimator, heuristic):
    X, _ = cycles([11.5], n=200)
    selector = RankTauSelector(estimator, heuristic=heuristic, period=11.5).fit(X)
    assert selector.period_ == selector.best_estimator_.period == 11.5
    assert "period 11.5" in selector.summary()


@pytest.mark.parametrize(
    "params",
    [
        {"bases": ["periodic"]},
        {"bases": [None]},
        {"estimator": TrendFactorizer(), "taus": None},
        {"estimator": TrendFactorizer(period=7)},
    ],
)
def test_a_period_that_no_basis_can_take_is_refused(params):
    with pytest.raises(ValueError, match="cannot be used here"):
        RankTauSelector(period=11.5, **params).fit(np.eye(10, 40))


def test_the_fit_on_harmonics_is_least_squares():
    X, _ = cycles([7, 30.44], d=5, n=200)
    model = TrendFactorizer(5, tau=3, period=(7, 30.44), n_harmonics=(None, 2)).fit(X)
    t = np.arange(200)
    angles = 2 * np.pi * np.outer([1, 2], t) / 30.44
    cosines = np.cos(np.pi * np.outer([1, 2], t + 0.5) / 200)
    rows = np.vstack([np.eye(7)[:, t % 7], np.cos(angles), np.sin(angles), cosines])
    assert_allclose(model.denoise(X), X @ np.linalg.pinv(rows) @ rows, atol=1e-8)


@pytest.mark.parametrize("design", ["paper", "random walks", "steps", "tones"])
@pytest.mark.parametrize("basis", ["cosine", "fourier"])
def test_the_search_does_about_as_well_as_trying_every_size(design, basis):
    X, _ = simulate(design, 20, 200, 1.0)
    bounded, full = (
        RankTauSelector(bases=[basis], taus=taus).fit(X) for taus in ("auto", range(1, 201))
    )
    assert len(bounded.taus_) < 0.4 * len(full.taus_)
    error = full.n_components_ * (20 + full.tau_)
    assert bounded.results_["risk"].min() <= full.results_["risk"].min() + 0.05 * error


@pytest.mark.parametrize("sigma", [1e-6, 1e-3])
def test_little_noise_is_still_removed(sigma):
    X, trend = simulate("paper", 300, 400, sigma)
    assert np.std(RankTauSelector().fit(X).denoise(X) - trend) < 0.2 * sigma


def test_a_search_reports_each_step():
    lines = []
    with listen(lines.append):
        RankTauSelector().fit(simulate("paper", 20, 200, 1.0)[0])
    assert any(re.search(r"basis fourier: \d+ sizes tried", line) for line in lines)


def test_no_candidate_has_its_own_error():
    with pytest.raises(NoCandidateError, match="smaller ranks"):
        RankTauSelector(ranks=[30]).fit(np.eye(10, 40))
