import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.residuals import Calibration, ResidualModel, bridge, hold_out

RNG, TIMES = np.random.default_rng(0), np.arange(600)
NOISE = RNG.normal(size=(2, 12, 900))
SERIES = {
    "white": NOISE[0],
    "persistent": lfilter([1], [1, -0.8], NOISE[0]),
    "smooth": lfilter([1], np.poly([0.9] * 3), NOISE[0]),
    "seasonal": lfilter([1], np.r_[1, np.zeros(11), -0.9], NOISE[0]),
    "walk": NOISE[0].cumsum(axis=1),
    "noisy walk": NOISE[0].cumsum(axis=1) + 3 * NOISE[1],
}
GAPS = {
    "scattered": RNG.random((12, 600)) < 0.2,
    "mostly": RNG.random((12, 600)) < 0.7,
    "blocks": (TIMES + RNG.integers(0, 100, (12, 1))) % 100 < 15,
    "regular": np.tile(TIMES % 3 > 0, (12, 1)),
}


def case(series, gaps):
    X = SERIES[series][:, 300:] - SERIES[series][:, 300:].mean(axis=1, keepdims=True)
    return X, np.where(GAPS[gaps], np.nan, X), GAPS[gaps]


def test_the_gaps_have_the_law_that_the_dense_covariance_gives():
    filters = np.array([[1, -1.2, 0.3, 0.1], [1, -0.8, 0, 0], [1, 0, 0, 0]])
    model = ResidualModel(filters, np.array([[2.0], [1.0], [3.0]]))
    missing = np.tile(np.isin(np.arange(40), [0, 1, 5, 7, 8, *range(15, 26), 37, 39]), (3, 1))
    X = np.where(missing, np.nan, NOISE[0, :3, :40])
    mean, variance = model.mean(X), model.variance(missing)
    for row, gaps in enumerate(missing):
        response = lfilter(model.deviations[row], filters[row], np.eye(1, 500)[0])
        covariance = toeplitz(np.correlate(response, response, "full")[499:539])
        weights = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
        left = covariance[gaps][:, gaps] - weights @ covariance[~gaps][:, gaps]
        assert_allclose(mean[row, gaps], weights @ X[row, ~gaps], atol=1e-8)
        assert_allclose(variance[row, gaps], np.diag(left))
    assert not variance[~missing].any()


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("series", SERIES)
def test_fills_are_as_good_as_lines_and_as_the_mean(series, gaps):
    X, Y, missing = case(series, gaps)
    best = min(np.std((guess - X)[missing]) for guess in (interpolate_gaps(Y), 0))
    assert np.std((bridge(Y) - X)[missing]) < 1.06 * best


@pytest.mark.parametrize("series", ["smooth", "seasonal"])
def test_longer_memory_is_used(series):
    X, Y, _ = case(series, "scattered")
    assert np.std(bridge(Y) - X) < 0.4 * np.std(interpolate_gaps(Y) - X)


@pytest.mark.parametrize("series", SERIES)
def test_the_variance_is_that_of_the_errors(series):
    X, Y, missing = case(series, "scattered")
    model = ResidualModel.fit(Y)
    scores = (model.mean(Y) - X)[missing] / np.sqrt(model.variance(missing)[missing])
    assert 0.8 < scores.std() < 1.1


def test_a_few_glitches_do_not_make_a_level_look_noisy():
    X = np.where(TIMES < 300, -1.0, 1.0) + 0.001 * SERIES["walk"][:, :600]
    X[:, 100] += 1
    Y = np.where(GAPS["scattered"] & (TIMES != 100), np.nan, X)
    assert np.std(bridge(Y) - X) < 1.1 * np.std(interpolate_gaps(Y) - X)


def test_each_row_is_on_its_own_and_in_any_units():
    Y = np.array([case(series, gaps)[1][0] for series in SERIES for gaps in GAPS])
    units = np.geomspace(1e-150, 1e150, len(Y))[:, None]
    assert_allclose(bridge(Y * units) / units, [bridge(row[None])[0] for row in Y], atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [1, 2, 5, 60])
def test_empty_constant_and_short_rows(n):
    Y = np.array([np.full(n, np.nan), np.zeros(n), np.ones(n), np.sin(TIMES[:n])])
    Y[:, n // 2] = np.nan
    model = ResidualModel.fit(Y)
    assert np.abs(model.mean(Y)).max() <= 1.001
    assert (model.variance(np.isnan(Y)) >= 0).all()


@pytest.mark.parametrize("gaps", GAPS)
def test_held_out_entries_are_observed_and_few(gaps):
    held = hold_out(GAPS[gaps])
    assert not (held & GAPS[gaps]).any()
    assert 0.04 < held[~GAPS[gaps]].mean() < 0.25


def test_an_outage_is_held_out_as_an_outage():
    held = hold_out(np.tile(abs(TIMES - 100) < 10, (50, 1)))
    assert held.all(axis=0).sum() == 19


@pytest.mark.parametrize("coverage", [0.5, 0.8, 0.95])
def test_calibration_mends_a_wrong_scale_and_heavy_tails(coverage):
    variances = np.random.default_rng(0).uniform(1, 9, 20_000)
    errors = 2 * np.sqrt(variances) * np.random.default_rng(1).standard_t(3, (2, 20_000))
    calibration = Calibration.fit(errors[0], variances, len(variances))
    widths = calibration.interval(np.zeros(1), np.sqrt(variances), coverage)[1]
    assert np.mean(np.abs(errors[1]) < widths) == pytest.approx(coverage, abs=0.015)
    assert_allclose(Calibration.normal().interval(0, 2, 0.9999), [-7.78, 7.78], atol=0.01)
