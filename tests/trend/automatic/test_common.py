"""The few common trends, under noise that depends between series and differs in memory."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks.scoreboard import trends as board
from benchmarks.simulations import oracle_error, simulate
from trendmf import RankTauSelector, TrendFactorizer
from trendmf.datasets import make_trends


def small_cases(design, seed=1):
    rng = np.random.default_rng(seed)
    for position, (_, noise) in enumerate(board.simulated_noises(rng, 30, 300)):
        truth = board.DESIGNS[design](rng, 30, 300, 2 + position % 2)
        yield truth + noise, truth, 2 + position % 2


def error(model, X, truth):
    return np.mean((model.denoise(X) - truth) ** 2)


@pytest.mark.parametrize("design", board.DESIGNS)
def test_known_trends_in_dependent_noise(design):
    rows = []
    for X, truth, k in small_cases(design):
        model = RankTauSelector().fit(X)
        lower, upper = model.denoise_interval(X, coverage=0.8)
        gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
        complete, with_gaps = error(model, X, truth), error(clone(model).fit(gappy), gappy, truth)
        inside = np.mean((lower <= truth) & (truth <= upper))
        rows.append([complete / oracle_error(X, truth), model.n_components_ == k, inside])
        rows[-1].append(with_gaps / complete)
    ratios, right, coverage, cost_of_gaps = np.transpose(rows)
    assert np.exp(np.log(ratios).mean()) <= 1.25
    assert ratios.max() <= 4
    assert right.mean() >= 0.8
    assert 0.7 <= coverage.mean() <= 0.9
    assert cost_of_gaps.mean() <= 2


def test_real_panels_have_few_trends(data_home):
    figures = board.real(data_home, ("air", "eeg", "employment", "metro"))
    assert figures["largest rank"] <= 6
    assert figures["explained"] >= 0.75
    heartbeats = np.load(data_home / "curves" / "ECG200.npz")["X"]
    assert RankTauSelector().fit(heartbeats).n_components_ <= 10


@settings(max_examples=8)
@given(st.sampled_from(list(board.DESIGNS)), st.integers(0, 5), st.integers(0, 999))
def test_the_order_and_the_units_of_the_series_do_not_matter(design, case, seed):
    X = list(small_cases(design, seed))[case][0]
    rng = np.random.default_rng(seed)
    order, units = (
        rng.permutation(30),
        10 ** rng.uniform(-6, 6, (30, 1)) * rng.choice([-1, 1], (30, 1)),
    )
    first, second = (RankTauSelector(rotation="varimax").fit(Y) for Y in (X, X[order] * units))
    assert_allclose(second.components_, first.components_, atol=1e-6)
    assert_allclose(second.denoise(X[order] * units) / units, first.denoise(X)[order], atol=1e-6)


def test_the_order_does_not_matter_beyond_the_sample():
    X = simulate("drift", 1300, 20, 1.0)[0]
    first, second = (RankTauSelector().fit(Y) for Y in (X, 3 * X[::-1]))
    assert "in a sample of 1,024 series" in first.summary()
    assert_allclose(second.components_, first.components_, atol=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 5), st.integers(1, 40), st.integers(0, 999))
@example(1, 1, 0)
@example(0, 1, 22)
def test_copies_and_pure_noise_add_no_trend(case, count, seed):
    X = list(small_cases("smooth", seed))[case][0]
    rng, rank = np.random.default_rng(seed), RankTauSelector().fit(X).n_components_
    for added in (rng.normal(size=(count, 1)) * X[seed % 30], rng.normal(size=(count, 300))):
        assert RankTauSelector().fit(np.vstack([X, added])).n_components_ <= rank


@pytest.mark.parametrize("n_walks", [2, 40])
def test_own_walks_are_kept_but_are_not_common(n_walks):
    rng = np.random.default_rng(0)
    common = 2 * board.smooth_trends(rng, 50, 400, 3)
    own = (
        0.1
        * rng.normal(size=(50, 400)).cumsum(axis=1)
        * (np.arange(50) >= 50 - 10 - n_walks)[:, None]
    )
    X = common + own + 0.5 * rng.normal(size=own.shape)
    model = RankTauSelector().fit(X[:40])
    assert model.n_components_ == 3
    # The last ten series are new to the model.
    assert error(model, X, common + own) < 0.15 * 0.5**2
    assert np.linalg.matrix_rank(model.inverse_transform(model.transform(X))) == 3


@pytest.mark.parametrize("step", [1, 0.2])
def test_independent_walks_have_no_common_trend(step):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        walks = step * rng.normal(size=(30, 200)).cumsum(axis=1)
        model = RankTauSelector().fit(walks + (step < 1) * rng.normal(size=walks.shape))
        assert "no trend stands out" in model.summary()


def test_subtotals_and_rounded_copies_change_no_trend():
    X = next(small_cases("smooth"))[0]
    expected = RankTauSelector().fit(X).components_
    for added in (X.reshape(10, 3, -1).sum(axis=1), (1.8 * X[:5] + 32).round(2)):
        found = RankTauSelector().fit(np.vstack([X, added])).components_
        assert len(found) == len(expected)
        assert np.linalg.norm(expected @ found.T, axis=1).min() > 0.98


def test_levels_are_the_series_own():
    X, trend = make_trends(40, 200, random_state=0)
    levels = np.random.default_rng(0).uniform(0, 300, (40, 1))
    model = RankTauSelector().fit(X + levels)
    assert model.n_components_ == 3
    assert error(model, X + levels, trend + levels) < 1.4 * error(clone(model).fit(X), X, trend)


def test_given_ranks_or_taus_leave_out_the_own_trends():
    X = np.random.default_rng(0).normal(size=(20, 200)).cumsum(axis=1)
    for model in (RankTauSelector(ranks=[2]), RankTauSelector(taus=[6], bases=["cosine"])):
        trend = model.fit(X).denoise(X)
        levels = 0 if model.ranks != "auto" else trend.mean(axis=1, keepdims=True)
        assert np.linalg.matrix_rank(trend - levels, 1e-6) == model.n_components_


def test_the_summary_splits_the_variance_and_judges_the_rank():
    rng = np.random.default_rng(0)
    common = board.standardised(board.smooth_trends(rng, 60, 600, 2))
    own = board.standardised(
        board.autoregressive(board.autoregressive(rng.normal(size=(60, 600)), 0.9), 0.9)
    )
    text = RankTauSelector().fit(2 * common + own + rng.normal(size=own.shape)).summary()
    rows = dict(map(str.strip, line.strip().split("  ", 1)) for line in text.splitlines()[1:])
    shares = [float(part.split("%")[0]) for part in rows["variance"].split(", ")]
    assert_allclose(shares, [400 / 6, 100 / 6, 100 / 6], atol=4)
    assert rows["rank"].startswith("clear")
    assert "no trend stands out" in RankTauSelector().fit(rng.normal(size=(30, 200))).summary()


@pytest.mark.parametrize(
    "model", [RankTauSelector(), TrendFactorizer(3, tau=60, scaling="standard")]
)
def test_varimax_unmixes_regions_and_changes_no_fit(model):
    rng = np.random.default_rng(3)
    truth = np.linalg.qr(board.standardised(board.smooth_trends(rng, 3, 300, 3)).T)[0].T * 300**0.5
    X = np.repeat(truth, [12, 9, 6], axis=0) + 0.5 * rng.normal(size=(27, 300))
    plain, rotated = clone(model).fit(X), clone(model).set_params(rotation="varimax").fit(X)
    assert np.abs(np.diag(np.corrcoef(truth, rotated.components_)[:3, 3:])).min() > 0.98
    assert_allclose(rotated.components_ @ rotated.components_.T, np.eye(3), atol=1e-12)
    assert_allclose(rotated.denoise(X), plain.denoise(X))
    fits = [fit.inverse_transform(fit.transform(X)) for fit in (plain, rotated)]
    assert_allclose(*fits, atol=1e-10)
    with pytest.raises(ValueError, match="rotation must be"):
        clone(model).set_params(rotation="promax").fit(X)


@pytest.mark.parametrize("share", [0, 0.3])
def test_the_bands_of_a_given_model_and_of_own_walks(share):
    rng = np.random.default_rng(0)
    walks = 0.3 * rng.normal(size=(30, 300)).cumsum(axis=1)
    cases = [(TrendFactorizer(3, basis="fourier", tau=25), make_trends(30, 300, random_state=0)[1])]
    for model, truth in [*cases, (RankTauSelector(), walks)]:
        X = np.where(rng.random(truth.shape) < share, np.nan, truth + rng.normal(size=truth.shape))
        lower, upper = model.fit(X).denoise_interval(X)
        assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.8, abs=0.1)
