"""The arguments of `impute` that choose the gaps, and add intervals."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import trendmf
from trendmf._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=120, name="day")
TRUTH = pd.DataFrame(np.outer(np.sin(np.arange(120) / 5), [1, 2, 3]), DAYS, list("abc"))
TRUTH += RNG.normal(0, 0.2, TRUTH.shape)
TABLE = TRUTH.mask(RNG.random(TRUTH.shape) < 0.3)
TABLE.iloc[:4, 0] = TABLE.iloc[-4:, 1] = np.nan


@pytest.mark.parametrize("area", [None, "inside", "outside"])
@pytest.mark.parametrize("limit", [None, 1, 3])
def test_the_limits_are_those_of_pandas(simple, limit, area):
    direction = "forward" if limit else "both"
    expected = TABLE.interpolate(limit=limit, limit_area=area, limit_direction=direction)
    filled = trendmf.impute(TABLE, limit=limit, limit_area=area, estimator=simple)
    assert_frame_equal(filled, expected)


def test_intervals_are_the_estimators_on_the_command_line_too(tmp_path):
    filled = trendmf.impute(TABLE, coverage=0.8, limit=3)
    lower, upper = (filled.filter(like=end).to_numpy() for end in ("lower", "upper"))
    gaps = (TABLE.isna() & filled[list("abc")].notna()).to_numpy()
    X = TABLE.to_numpy().T
    ends = np.transpose(trendmf.TRMF().fit(X).impute_interval(X, coverage=0.8), (0, 2, 1))
    np.testing.assert_allclose([lower[gaps], upper[gaps]], ends[:, gaps], atol=1e-6)
    np.testing.assert_array_equal([lower[~gaps], upper[~gaps]], [TABLE.to_numpy()[~gaps]] * 2)
    TABLE.to_csv(path := tmp_path / "in.csv")
    flags = ["--coverage", "0.8", "--limit", "3", "--plot", str(tmp_path / "out.png")]
    assert main(["impute", str(path), "-o", str(tmp_path / "out.csv"), *flags]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv", index_col=0), filled)


@pytest.mark.parametrize("span", [slice(40), slice(-40, None)])
def test_long_extrapolation_is_pointed_out_if_it_is_in_the_answer(span):
    table = TRUTH.copy()
    table.iloc[span, 1] = np.nan
    with pytest.warns(UserWarning, match="40 timestamps before .* of 'b'.*limit_area") as caught:
        trendmf.impute(table)
    assert len(caught) == 1
    assert_frame_equal(trendmf.impute(table, limit_area="inside"), table)


@pytest.mark.parametrize("wrong", [{"limit": 0}, {"limit_area": "in"}, {"coverage": 80}])
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        trendmf.impute(TABLE, **wrong)


def test_the_dates_propose_the_year_of_a_missing_peak():
    months = pd.date_range("2012", periods=48, freq="MS")
    noise = np.random.default_rng(1).lognormal(0, 0.05, (48, 4))
    sales = pd.DataFrame(np.where(months.month == 12, 600, 100)[:, None] * noise, months)
    sales.loc["2013-12"] = np.nan
    assert np.abs(trendmf.impute(sales).loc["2013-12"].to_numpy() - 600).max() < 100


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_arrow_backed_whole_numbers_name_the_series(dtype):
    days = pd.date_range("2024", periods=30)
    sales = np.random.default_rng(0).normal(size=60)
    table = pd.DataFrame({"date": [*days] * 2, "store": np.repeat([1, 2], 30).astype(dtype)})
    table = table.assign(sales=sales).convert_dtypes(dtype_backend="pyarrow")
    assert_frame_equal(trendmf.impute(table), table.astype({"sales": float}))


def test_the_sparsest_ledger_is_told_of_absent():
    rng, days = np.random.default_rng(5), pd.date_range("2022", periods=700)
    rows = [(day, f"item {item}", 1) for item in range(8) for day in days[rng.random(700) < 0.06]]
    with pytest.warns(UserWarning, match="absent=0"):
        trendmf.forecast(pd.DataFrame(rows, columns=["date", "item", "sold"]), 14)
