import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

from trendmf import TrendFactorizer
from trendmf._core import blocks
from trendmf._core.linalg import weighted_grams
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.scaling import fit_scaler

X = np.random.default_rng(0).normal(3, 2, (9, 20))


@pytest.mark.parametrize("unit", [1.0, 1e-200, 1e200])
@pytest.mark.parametrize(
    ("method", "peer"),
    [("standard", StandardScaler()), ("robust", RobustScaler()), ("range", MinMaxScaler())],
)
def test_scaling_matches_scikit_learn_in_any_units(method, peer, unit):
    Y = np.where(np.eye(9, 20), np.nan, X)
    scaler = fit_scaler(unit * Y, method)
    assert_allclose(scaler.apply(unit * Y), peer.fit_transform(Y.T).T, atol=1e-12)
    assert_allclose(scaler.undo(scaler.apply(unit * Y)), unit * Y)


def test_interpolation():
    nan = np.nan
    filled = interpolate_gaps(np.array([[nan, 1, nan, 3, nan], [nan] * 5]))
    assert_array_equal(filled, [[1, 1, 2, 3, 3], [0] * 5])


def test_weighted_grams():
    assert_allclose(weighted_grams(X, X[:3]), [X[:3] * row @ X[:3].T for row in X])


@pytest.mark.parametrize("wrap", [np.asarray, lambda X: da.from_array(X, (2, 7))])
def test_blocks_keep_the_order_of_the_rows(wrap, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 40)
    doubled = blocks.Blocks(wrap(X)).map(lambda block: 2 * block)
    assert_array_equal(doubled.sum(lambda block: list(block[:, 0])), 2 * X[:, 0])
    head, rest = doubled.split(3)
    assert_array_equal(np.vstack([head, rest.load()]), 2 * X)


def test_masked_entries_and_missing_values_are_gaps():
    gaps = np.eye(9, 20, dtype=bool)
    expected = TrendFactorizer().fit_transform(np.where(gaps, np.nan, X))
    masked = np.ma.array(X, mask=gaps)
    for data in (masked, da.from_array(masked, 5), pd.DataFrame(X, dtype="Float64").mask(gaps)):
        assert_allclose(TrendFactorizer().fit_transform(data), expected)


def test_dates_in_the_wrong_place():
    frame = pd.DataFrame(X.T, pd.date_range("2020-01-01", periods=20))
    with pytest.warns(UserWarning, match=r"pass X\.T"):
        TrendFactorizer().fit(frame)
    with pytest.raises(ValueError, match="text or dates"):
        TrendFactorizer().fit(frame.reset_index())
