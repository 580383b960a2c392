"""Outliers, bounds, mixed units and the intervals of the fills."""

import logging

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from benchmarks.simulations import simulate
from trendmf import RankTauSelector, TrendFactorizer
from trendmf._core.progress import listen
from trendmf.datasets import make_trends

D, N = 24, 200
RNG, TIMES = np.random.default_rng(0), np.arange(N)
X, TREND = simulate("paper", D, N, 0.3)
SCATTERED = RNG.random((D, N)) < 0.2
BLOCKS = abs(TIMES - RNG.integers(0, N, (D, 1))) < 15
SPIKES = (RNG.random((D, N)) < 0.01) & ~SCATTERED
SPIKY = X + SPIKES * RNG.choice([-15, 15], (D, N)) * X.std(axis=1, keepdims=True)
EXPLICIT = TrendFactorizer(3, basis="fourier", tau=25)
ROBUST = [RankTauSelector(), clone(EXPLICIT).set_params(robust=True)]


def hide(X, gaps):
    return np.where(gaps, np.nan, X)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("gaps", [SCATTERED, SCATTERED & False], ids=["gaps", "complete"])
@pytest.mark.parametrize("model", ROBUST)
def test_spikes_are_found_and_cost_next_to_nothing(model, gaps):
    clean, dirty = hide(X, gaps), hide(SPIKY, gaps)
    expected = rms(clone(model).fit(clean).denoise(clean) - TREND)
    fitted = clone(model).fit(dirty)
    assert rms(fitted.denoise(dirty) - TREND) < 1.15 * expected
    flags = fitted.outliers(dirty)
    assert flags[SPIKES].mean() > 0.95
    assert flags[~SPIKES].mean() < 0.001
    assert f" {flags.sum()} treated as gaps" in fitted.summary()
    assert_array_equal(fitted.impute(dirty)[~gaps], dirty[~gaps])


def test_a_model_that_the_user_gave_is_least_squares_yet_can_name_outliers():
    paper = RankTauSelector(EXPLICIT, ranks=None, taus=None)
    for model in (clone(EXPLICIT), paper, RankTauSelector(robust=False)):
        assert "outliers" not in model.fit(SPIKY).summary()
        assert_allclose(model.transform(SPIKY + X), model.transform(SPIKY) + model.transform(X))
        assert model.outliers(SPIKY)[SPIKES].mean() > 0.95
    assert "outliers" in paper.set_params(robust=True).fit(SPIKY).summary()


@pytest.mark.parametrize("model", ROBUST)
def test_with_nothing_flagged_the_fit_is_the_plain_one(model):
    fitted = clone(model).fit(X)
    assert not fitted.outliers(X).any()
    assert_allclose(fitted.denoise(X), clone(model).set_params(robust=False).fit(X).denoise(X))


@pytest.mark.parametrize(("bogus", "where"), [(0.0, (2, 150)), (-9999.0, (0, 3)), (1e9, (5, 90))])
def test_one_bogus_reading_of_a_meter(bogus, where):
    rng = np.random.default_rng(1)
    truth = rng.uniform(2000, 9000, (6, 1)) + rng.gamma(20, 0.1, (6, N)).cumsum(axis=1)
    clean = hide(truth, SCATTERED[:6])
    dirty = clean.copy()
    dirty[where] = bogus
    errors = [(RankTauSelector().fit(Y).impute(Y) - truth)[np.isnan(dirty)] for Y in (dirty, clean)]
    assert rms(errors[0]) < 1.2 * rms(errors[1])


@pytest.mark.parametrize("gaps", [SCATTERED, BLOCKS], ids=["scattered", "blocks"])
def test_the_units_of_each_series_do_not_matter(gaps):
    Y, units = hide(SPIKY, gaps), 10.0 ** np.random.default_rng(0).uniform(-6, 6, (D, 1))
    plain, mixed = RankTauSelector().fit(Y), RankTauSelector().fit(Y * units)
    assert mixed.best_params_ == plain.best_params_
    for verb in ("denoise", "impute", "impute_interval"):
        assert_allclose(getattr(mixed, verb)(Y * units) / units, getattr(plain, verb)(Y), atol=1e-5)


def test_the_summary_names_a_small_series_that_is_not_fitted():
    frame = pd.DataFrame(X[:8] * 1e4, [f"sensor {name}" for name in "abcdefgh"])
    frame.loc["sensor f"] = np.random.default_rng(0).normal(size=N)
    for model in (RankTauSelector(), clone(EXPLICIT)):
        rows = dict(
            line.strip().split("  ", 1) for line in model.fit(frame).summary().split("\n")[1:]
        )
        assert rows["worst-fitted series"].strip().startswith("sensor f (")
        assert 75 < float(rows["variance explained"][:-1]) < 90


def test_bounds():
    rng = np.random.default_rng(2)
    rain = rng.gamma(0.4, 8, N) * (rng.random(N) < 0.4) * rng.gamma(3, 1 / 3, (12, N))
    Y = hide(rain, SCATTERED[:12])
    assert RankTauSelector(bounds=None).fit(Y).impute(Y).min() < 0
    selector = RankTauSelector().fit(Y)
    assert selector.impute(Y).min() == selector.impute_interval(Y)[0].min() == 0
    Y = hide(X, SCATTERED)
    assert RankTauSelector().fit(Y).impute(Y)[SCATTERED].min() < -2
    fills = clone(EXPLICIT).set_params(bounds=(-1, 1)).fit(Y).impute(Y)
    assert_allclose(fills, np.where(SCATTERED, EXPLICIT.fit(Y).impute(Y).clip(-1, 1), Y))


@pytest.mark.parametrize("arguments", [{"robust": "yes"}, {"bounds": (1, 0)}])
@pytest.mark.parametrize("kind", [RankTauSelector, TrendFactorizer])
def test_bad_arguments(kind, arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        kind(**arguments).fit(X)


def test_intervals_cover_are_nested_and_widen_where_less_is_known():
    rng, t = np.random.default_rng(0), np.arange(600)
    walks = np.cumsum(2 * rng.normal(size=600) + rng.normal(size=(20, 600)), axis=1)
    points, outage = rng.random(walks.shape) < 0.1, np.tile(abs(t - 500) < 10, (20, 1))
    blocks = abs(t - rng.integers(20, 450, (20, 1))) < 10
    gaps = points | blocks | outage
    frame = pd.DataFrame(hide(walks, gaps))
    selector = RankTauSelector().fit(frame)
    (low, high), (lower, upper) = (selector.impute_interval(frame, c) for c in (0.8, 0.95))
    assert isinstance(low, pd.DataFrame)
    assert np.diff([lower, low, selector.impute(frame), high, upper], axis=0).min() >= 0
    widths, inside = (high - low).to_numpy(), ((low <= walks) & (walks <= high)).to_numpy()
    assert not widths[~gaps].any()
    assert inside[gaps].mean() == pytest.approx(0.8, abs=0.07)
    assert 1.5 * np.median(widths[points]) < widths[blocks].mean() < widths[outage].mean() / 1.5
    with pytest.raises(ValueError, match="coverage"):
        selector.impute_interval(frame, 80)


@pytest.mark.parametrize("seed", [1, 3, 6])
def test_long_gaps_in_the_smallest_of_five_sensors(seed):
    rng, t = np.random.default_rng(seed), np.arange(600)
    truth = rng.normal(size=(5, 3)) @ [np.sin(t / 40), np.cos(t / 17), np.sin(t / 7)] + 5
    units = np.array([[1e4], [300], [1], [0.1], [0.01]])
    Y = (truth + rng.normal(0, 0.1, truth.shape)) * units
    Y[3, 100:250] = Y[4, 350:500] = np.nan
    errors = (RankTauSelector().fit(Y).impute(Y) / units - truth) / truth.std(axis=1, keepdims=True)
    assert rms(errors[np.isnan(Y)]) < 0.2


def test_a_fit_on_complete_series_gives_intervals_for_new_ones():
    low, high = RankTauSelector().fit(X[:16]).impute_interval(hide(X, SCATTERED)[16:])
    inside = (low <= X[16:]) & (X[16:] <= high)
    assert inside[SCATTERED[16:]].mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("model", [RankTauSelector(), EXPLICIT])
def test_partial_fit_with_gaps_is_fit_while_the_sample_fills(model):
    Y = hide(SPIKY, SCATTERED & (np.arange(D) >= 8)[:, None])
    streamed = clone(model)
    for block in np.split(Y, 3):
        streamed.partial_fit(block)
    expected = clone(model).fit(Y)
    assert_allclose(streamed.impute(Y), expected.impute(Y))
    assert streamed.summary() == expected.summary()


@pytest.mark.parametrize("first_gap", [0, 40])
@pytest.mark.parametrize("model", ROBUST)
def test_gaps_and_outliers_beyond_the_sample(model, first_gap, monkeypatch):
    complete, trend = simulate("paper", 96, N, 0.5)
    gaps = (np.random.default_rng(0).random((96, N)) < 0.2) & (np.arange(96) >= first_gap)[:, None]
    Y = hide(complete, gaps)
    Y[70, 100] = 1e4
    # The selector learns from its sample alone, and least squares from all the series.
    used = Y[:30] if isinstance(model, RankTauSelector) else Y
    expected = rms(clone(model).fit(used).denoise(Y) - trend)
    for name in ("series_for_fit", "series_for_summary"):
        monkeypatch.setattr(f"trendmf._trend.reading.{name}", lambda n: 30)
    streamed = clone(model)
    for block in np.split(Y, 4):
        streamed.partial_fit(block)
    in_memory, lazy = clone(model).fit(Y), clone(model).fit(da.from_array(Y, (40, N)))
    assert_allclose(lazy.components_, in_memory.components_, atol=1e-6)
    for fitted in (streamed, in_memory):
        assert fitted.n_series_seen_ == 96
        assert rms(fitted.denoise(Y) - trend) < 1.06 * expected
        assert np.sqrt(fitted.noise_variance_) == pytest.approx(0.5, rel=0.06)
    assert "in a sample of 30 series" in in_memory.summary()


def test_gaps_are_no_error_on_a_dask_worker(caplog, monkeypatch):
    from distributed import Client

    monkeypatch.setattr("trendmf._trend.reading.series_for_summary", lambda n: 8)
    Y = hide(X, SCATTERED & (np.arange(D) >= 16)[:, None])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    with Client(n_workers=1, processes=False, **options), caplog.at_level(logging.WARNING):
        fitted = clone(EXPLICIT).fit(da.from_array(Y, (8, N)))
    assert "Compute Failed" not in caplog.text
    assert rms(fitted.denoise(Y) - TREND) < 0.15


def test_a_fit_with_gaps_reports_its_steps(capsys):
    RankTauSelector(verbose=1).fit(hide(X, BLOCKS))
    assert "[RankTauSelector] best of" in capsys.readouterr().out
    lines = []
    with listen(lines.append):
        fitted = clone(EXPLICIT).fit(hide(X, BLOCKS))
    assert len(lines) == fitted.n_iter_


@pytest.mark.parametrize("seed", [0, 1])
def test_grid_search_finds_the_rank_with_scaling_shrinkage_and_gaps(seed):
    Y, _ = make_trends(40, N, noise=0.3, random_state=seed)
    Y = hide(Y, np.random.default_rng(seed).random(Y.shape) < 0.3)
    model = clone(EXPLICIT).set_params(scaling="standard", shrinkage=True)
    search = GridSearchCV(model, {"n_components": [2, 3, 4, 7]}, cv=2, refit=False).fit(Y)
    assert search.best_params_ == {"n_components": 3}


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@settings(max_examples=12)
@given(st.integers(1, 7), st.integers(2, 30), st.sampled_from([0.1, 0.7]), st.integers(0, 999))
def test_any_small_matrix_with_gaps_gets_finite_answers(d, n, share, seed):
    rng = np.random.default_rng(seed)
    Y = rng.poisson(rng.choice([0, 0.3, 50], (d, 1)), (d, n)) * rng.choice([1.0, -1e-9, 1e9])
    Y = hide(Y, rng.random((d, n)) < share)
    Y[0, 0] = Y[0, 0] if Y[0, 0] == Y[0, 0] else 1.0
    selector = RankTauSelector().fit(Y)
    assert np.isfinite([selector.denoise(Y), *selector.impute_interval(Y)]).all()
    assert np.isfinite(selector.score(Y))
    assert np.isfinite(TrendFactorizer(1, scaling="robust").fit(Y).impute(Y)).all()
