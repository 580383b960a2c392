import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import SSA, TRMF, RankTauSelector, TrendFactorizer
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.outliers import Steps


def meters():
    rng = np.random.default_rng(6)
    truth = rng.uniform(2000, 9000, (8, 1)) + rng.gamma(20, 0.1, (8, 200)).cumsum(axis=1)
    return truth, rng.random(truth.shape) < 0.1


def error(filled, truth, gaps):
    return np.sqrt(np.mean((filled - truth)[gaps] ** 2))


@pytest.mark.parametrize("make", [RankTauSelector, TRMF, SSA])
@pytest.mark.parametrize(
    "steps", [{120: -5000}, {120: 50}, {10: 1e6}, {198: -2000}, {60: -300, 150: 4000}], ids=str
)
def test_steps_do_not_spoil_the_fills(make, steps):
    truth, gaps = meters()
    for time, size in steps.items():
        truth[0, time:] += size
        gaps[0, time - 1 : time + 2] = False
    X = np.where(gaps, np.nan, truth)
    model = make().fit(X)
    filled = model.impute(X)
    assert_array_equal(filled[~gaps], X[~gaps])
    # A straight line across each gap has an error of 0.5.
    assert error(filled[0], truth[0], gaps[0]) < 0.6
    assert error(filled[1:], truth[1:], gaps[1:]) < 0.6
    assert_allclose(model.impute(X[:1]), filled[:1], atol=0.05, rtol=0)
    if make is not SSA:
        lower, upper = model.impute_interval(X)
        assert np.all((lower <= filled) & (filled <= upper))
        assert np.mean(((lower <= truth) & (truth <= upper))[0, gaps[0]]) > 0.6
        assert np.mean((upper - lower)[0, gaps[0]]) < 3


@pytest.mark.parametrize("make", [RankTauSelector, TRMF])
def test_the_interval_of_a_gap_that_hides_a_step_spans_both_levels(make):
    truth, gaps = meters()
    truth[0, 120:] -= 1500
    gaps[0, 118:123] = True
    X = np.where(gaps, np.nan, truth).astype(np.float32)
    lower, upper = make().fit(X).impute_interval(X, coverage=0.99)
    assert np.all(((lower <= truth) & (truth <= upper))[0, 118:123])
    assert_allclose((upper - lower)[0, 118:123], 1500, atol=15)


@pytest.mark.parametrize("make", [RankTauSelector, TRMF])
def test_a_step_of_all_the_series_is_left_to_the_factors(make):
    rng = np.random.default_rng(0)
    truth = rng.uniform(1, 3, (20, 1)) * rng.normal(size=200) + rng.normal(0, 0.2, (20, 200))
    truth[:, 120:] += rng.uniform(300, 900, (20, 1))
    gaps = rng.random(truth.shape) < 0.1
    X = np.where(gaps, np.nan, truth)
    assert error(make().fit(X).impute(X), truth, gaps) < 0.4


def test_an_explicit_model_still_fills_with_its_trend():
    truth, gaps = meters()
    truth[0, 120:] -= 1500
    X = np.where(gaps, np.nan, truth)
    model = TrendFactorizer(2, robust=True).fit(X)
    assert_allclose(model.impute(X)[gaps], model.denoise(X)[gaps])


def test_only_the_step_is_taken_out():
    truth, gaps = meters()
    X = np.where(gaps, np.nan, truth)
    X[5, 77:] -= 900
    steps = Steps.find(X)
    assert steps.rows.tolist() == [5]
    assert_allclose(interpolate_gaps(steps.without), truth[[5]], atol=2)


def test_ordinary_series_have_no_steps():
    rng = np.random.default_rng(0)
    peak, long_gap = rng.normal(size=300), np.arange(300) + rng.normal(0, 0.1, 300)
    peak[100:103] += 500
    long_gap[50:250] = np.nan
    walks, rare = rng.normal(size=(50, 300)).cumsum(axis=1), rng.poisson(0.01, (50, 300))
    X = np.vstack([walks, rare, peak, long_gap, np.ones(300), np.full(300, np.nan)])
    X[:, 7] = np.nan
    assert Steps.find(X) is None
