"""Outliers and bounds."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import SSA


@pytest.fixture
def X():
    return 5 + np.sin(np.arange(200) / 4) + np.random.default_rng(0).normal(0, 0.1, (4, 200))


def spoil(X):
    """A spike, a run of three, and a code for a gap."""
    dirty = X.copy()
    dirty[0, 50], dirty[1, 120:123], dirty[2, [7, 90, 199]] = 30, -4, -9999
    return dirty


@pytest.mark.parametrize("ssa", [SSA(), SSA(shared=True), SSA(40, 3, robust=True)], ids=repr)
def test_bad_readings_are_found_and_change_nothing_else(X, ssa):
    dirty = spoil(X)
    ssa.fit(dirty)
    assert_array_equal(ssa.outliers(dirty), dirty != X)
    assert np.abs(ssa.denoise(dirty) - 5 - np.sin(np.arange(200) / 4)).max() < 0.15
    assert_array_equal(ssa.impute(dirty), dirty)
    assert_allclose(ssa.decompose(dirty, "auto").sum(axis=1), dirty)
    assert "7, treated as gaps" in ssa.summary()


@pytest.mark.parametrize("ssa", [SSA(40, 3), SSA(40, robust=False)], ids=repr)
def test_a_model_that_is_not_robust_fits_them_but_can_name_them(X, ssa):
    dirty = spoil(X)
    assert np.abs(ssa.fit(dirty).denoise(dirty) - X).max() > 5
    assert_array_equal(ssa.outliers(dirty), dirty != X)
    assert "outliers" not in ssa.summary()


def test_clean_series_get_the_least_squares_result(X):
    assert_array_equal(SSA().fit_transform(X), SSA(robust=False).fit_transform(X))


def test_outliers_of_frames_and_dask_arrays(X):
    dirty = spoil(X)
    lazy, frame = da.from_array(dirty, chunks=(1, 200)), pd.DataFrame(dirty, index=list("abcd"))
    ssa = SSA().fit(lazy)
    assert_array_equal(ssa.outliers(lazy).compute(), dirty != X)
    assert_allclose(ssa.denoise(lazy).compute(), SSA().fit_transform(dirty), atol=1e-8)
    pd.testing.assert_frame_equal(ssa.outliers(frame), frame != X)


@pytest.mark.parametrize(("at", "value"), [(0, 0), (299, 0), (40, 1e6)])
def test_one_bogus_reading_of_a_meter_leaves_the_fills_alone(at, value):
    rng = np.random.default_rng(at)
    use = (1 + 0.5 * np.sin(np.arange(300) * np.pi / 12)) * rng.gamma(20, 0.1, (3, 300))
    truth = rng.uniform(2000, 9000, (3, 1)) + use.cumsum(axis=1)
    clean = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    dirty = clean.copy()
    dirty[1, at] = value
    errors = [(SSA().fit(X).impute(X) - truth)[np.isnan(dirty)] for X in (dirty, clean)]
    assert np.linalg.norm(errors[0]) < 1.2 * np.linalg.norm(errors[1])


def rain(rng):
    return rng.gamma(0.4, 8, 200) * (rng.random(200) < 0.4) * rng.gamma(3, 1 / 3, (3, 200))


def sunshine(rng):
    return np.maximum(np.sin(np.arange(200) * np.pi / 12), 0) * rng.gamma(20, 5, (3, 200))


def decline(rng):
    return np.maximum(np.linspace(100, 1, 200) + rng.normal(0, 0.3, (3, 200)), 0.1)


@pytest.mark.parametrize("quantity", [rain, sunshine, decline])
def test_a_quantity_that_is_never_negative_stays_so(quantity):
    rng = np.random.default_rng(0)
    X = np.where(rng.random((3, 200)) < 0.2, np.nan, quantity(rng))
    ssa = SSA().fit(X)
    assert min(ssa.impute(X).min(), ssa.forecast(30).min(), ssa.forecast_interval(30)[0].min()) == 0


def test_bounds_apply_where_they_are_asked_for():
    line = np.linspace(50, 1, 50)[None]
    assert SSA().fit(line).forecast(5).min() == 0
    for ssa in SSA(bounds=None), SSA(10, 2):
        assert ssa.fit(line).forecast(5).min() == pytest.approx(-4)
    assert SSA().fit(line - 10).forecast(5).min() == pytest.approx(-14)
    line[0, [0, 1]] = np.nan
    ssa = SSA(10, 2, bounds=(-2, 45)).fit(line)
    assert ssa.forecast(5).min() == -2
    assert_array_equal(ssa.impute(line)[0, :3], [45, 45, 48])
