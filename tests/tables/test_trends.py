"""The common trends of a table, with their loadings, shares and bands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import trendmf
from trendmf._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG, T = np.random.default_rng(0), np.arange(200)
TRUTH = np.sqrt(2) * np.array([np.sin(2 * np.pi * T / 100), np.cos(2 * np.pi * T / 40)])
MONTHS = pd.period_range("2000-01", periods=200, freq="M", name="month")
SIGNAL = np.repeat(TRUTH, [10, 6], axis=0).T
UNITS = 10.0 ** RNG.integers(-2, 4, 16)
TABLE = pd.DataFrame(UNITS * (5 + SIGNAL + RNG.normal(0, 0.5, SIGNAL.shape)), MONTHS)
TABLE = TABLE.set_axis(list("abcdefghijklmnop"), axis=1)
LONG = TABLE.to_timestamp().reset_index().melt("month", var_name="site")


@pytest.fixture(scope="module")
def found():
    return trendmf.trends(TABLE, coverage=0.8)


def test_regions_come_back_unmixed_with_their_shares_and_bands(found):
    assert found.trends.index.identical(MONTHS)
    assert list(found.trends) == list(found.loadings) == ["trend 1", "trend 2"]
    assert_allclose(found.trends.T, TRUTH, atol=0.4)
    assert_allclose(found.explained, 0.8 * np.repeat(np.eye(2), [10, 6], axis=0), atol=0.07)
    correlations = np.corrcoef(TABLE.T, found.trends.T)[:16, 16:]
    assert_allclose(found.loadings, correlations, atol=0.01)
    assert 0.6 < ((found.lower <= TRUTH.T) & (found.upper >= TRUTH.T)).mean(axis=None) < 0.97


def test_every_kind_of_table_gets_its_own_kind_back(found):
    polars, xarray = map(pytest.importorskip, ("polars", "xarray"))
    long = trendmf.trends(polars.from_pandas(LONG.sample(frac=1, random_state=0)))
    assert (long.trends.columns[0], long.loadings["site"].to_list()) == ("month", list(TABLE))
    assert_allclose(long.trends.drop("month").to_numpy(), found.trends, atol=1e-6)
    assert long.lower is long.upper is None
    field = trendmf.trends(
        xarray.DataArray(TABLE.to_numpy().reshape(200, 4, 4), dims=["time", "y", "x"])
    )
    assert (field.trends.dims, field.loadings.dims) == (("time", "trend"), ("y", "x", "trend"))
    assert_allclose(field.explained.values.reshape(16, 2), found.explained, atol=1e-6)


def test_the_number_of_trends_can_be_given_and_gaps_do_no_harm(found):
    holed = TABLE.mask(RNG.random(TABLE.shape) < 0.1).drop(MONTHS[50]).assign(empty=np.nan)
    with pytest.warns(UserWarning, match="No numbers in 'empty'"):
        again = trendmf.trends(holed, 2)
    assert_allclose(again.loadings[:16], found.loadings, atol=0.08)
    assert again.loadings.loc["empty"].isna().all()
    assert trendmf.trends(TABLE, 3).trends.shape == (200, 3)
    for wrong in (0, 17):
        with pytest.raises(ValueError, match="n_trends"):
            trendmf.trends(TABLE, wrong)


def test_the_bands_of_the_series_hold_their_trends():
    bands = trendmf.denoise(TABLE, coverage=0.8)
    lower, upper = (bands.filter(like=end).to_numpy() / UNITS - 5 for end in ("lower", "upper"))
    assert 0.65 < ((lower <= SIGNAL) & (upper >= SIGNAL)).mean() < 0.95


def test_the_command_line_writes_the_same_tables(found, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("in.csv")
    flags = [f"--{name}={name}.csv" for name in ("trends", "loadings", "explained")]
    assert main(["trend", "in.csv", *flags, "--coverage", "0.8", "--plot", "out.png"]) == 0
    trends = pd.read_csv("trends.csv", index_col="month")
    assert list(trends.index) == list(map(str, MONTHS))
    assert_allclose(trends[["trend 1", "trend 2"]], found.trends, atol=1e-6)
    assert_allclose(trends.filter(like="upper"), found.upper, atol=1e-6)
    for name in ("loadings", "explained"):
        assert_allclose(pd.read_csv(f"{name}.csv", index_col=0), getattr(found, name), atol=1e-6)
    assert main(["trend", "in.csv", "--trends", "in.csv"]) == 1
    assert main(["trend", "in.csv", "--trends", "a.csv", "-o", "a.csv"]) == 1
    assert "--trends a.csv is also -o" in capsys.readouterr().err


def test_noise_alone_gets_a_warning():
    with pytest.warns(UserWarning, match="No common trend stands out"):
        trendmf.trends(pd.DataFrame(np.random.default_rng(1).normal(size=(200, 10))))
