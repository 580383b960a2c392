"""Regressors, dates and missing rows on their way to a forecast, a fill or a flag."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator

import trendmf
from trendmf._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
DAYS = pd.date_range("2023-01-02", periods=130, name="day")
PAST, AHEAD = 120, 10


def shops():
    """Sales that follow a flag, a category with blanks, and a price of each shop's own."""
    offer, event = np.arange(130) % 9 == 4, RNG.choice(["fair", "rain", None, None, None], 130)
    frame = pd.DataFrame({"day": DAYS, "offer": offer, "event": event})
    frame = pd.concat([frame.assign(shop=name) for name in "abc"], ignore_index=True)
    frame["price"] = RNG.uniform(4, 6, len(frame)).round(2)
    mean = 200 + 50 * frame.offer - 20 * frame.price + 30 * (frame.event == "fair")
    sales = (mean + RNG.normal(0, 1, len(frame))).where(frame.day < DAYS[PAST])
    return frame.assign(sales=sales), mean[sales.isna()].to_numpy()


LONG, MEAN = shops()
KNOWN = ["offer", "event", "price"]


class Spy(BaseEstimator):
    def fit(self, X, times=None, regressors=None, series_regressors=None):
        self.d_ = len(X)
        Spy.seen = {"X": X, "times": times, "common": regressors, "own": series_regressors}

    def forecast(self, horizon, **future):
        Spy.seen["future"] = future
        return np.zeros((self.d_, horizon))


def test_flags_categories_and_prices_act_in_python_and_on_the_command_line(tmp_path):
    future = trendmf.forecast(LONG, regressors=KNOWN, quantiles=[0.1, 0.9])
    assert list(future) == [*LONG, "sales q0.1", "sales q0.9"]
    assert_array_equal(
        future[["day", "shop", "price"]], LONG[LONG.sales.isna()][["day", "shop", "price"]]
    )
    assert_allclose(future.sales, MEAN, atol=4)
    assert (future["sales q0.1"] < future["sales q0.9"]).all()
    LONG.to_csv(tmp_path / "in.csv", index=False)
    flags = [f"--regressors={name}" for name in KNOWN] + ["--quantiles", "0.1,0.9"]
    flags += ["-o", str(tmp_path / "out.csv"), "--plot", str(tmp_path / "out.png")]
    assert main(["forecast", str(tmp_path / "in.csv"), *flags]) == 0
    assert_allclose(pd.read_csv(tmp_path / "out.csv").iloc[:, -3:], future.iloc[:, -3:])


@pytest.mark.parametrize("kind", ["pandas", "polars", "shuffled"])
def test_the_estimator_gets_the_past_and_the_future_apart(kind):
    table = LONG.sample(frac=1, random_state=0) if kind == "shuffled" else LONG
    table = pytest.importorskip("polars").from_pandas(table) if kind == "polars" else table
    assert len(trendmf.forecast(table, 4, regressors=KNOWN, estimator=Spy())) == 12
    seen, prices = Spy.seen, LONG.price.to_numpy().reshape(3, 1, -1)
    assert_array_equal(seen["X"], LONG.sales.dropna().to_numpy().reshape(3, -1))
    assert_array_equal([*seen["times"], *seen["future"]["times"]], DAYS[: PAST + 4])
    assert_array_equal(seen["own"], prices[..., :PAST])
    assert_array_equal(seen["future"]["series_regressors"], prices[..., PAST : PAST + 4])
    flags = [LONG.offer, LONG.event == "fair", LONG.event == "rain"]
    assert sorted(seen["common"].tolist()) == sorted(flag[:PAST].tolist() for flag in flags)


def test_a_wide_table_shares_its_regressors():
    wide = LONG.pivot(index="day", columns="shop", values="sales")
    wide["offer"] = np.where(LONG.offer[:130], "yes", "no")
    future = trendmf.forecast(wide, regressors="offer", estimator=Spy())
    assert (list(future), list(future.index)) == (list(wide), list(DAYS[PAST:]))
    assert_array_equal(Spy.seen["future"]["regressors"], [LONG.offer[PAST:130]])


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (LONG.dropna(subset="sales"), {}, "future of the `regressors` is known for 0 steps"),
        (LONG, {"horizon": 11}, "known for 10 steps.*needs 11"),
        (LONG.drop(255), {}, "'price' is missing for 'b' at 2023-05-07"),
        (LONG.assign(offer=LONG.offer.mask(LONG.day == DAYS[-1])), {}, "'offer' is missing at"),
        (LONG, {"regressors": "cost"}, "`regressors='cost'` matches no column"),
        (LONG, {"regressors": "day"}, "'day', which holds the times"),
        (LONG, {"holidays": "XX"}, "XX"),
        (LONG, {"estimator": trendmf.SSA()}, "SSA takes no `regressors`"),
        (LONG, {"estimator": trendmf.TRMF(), "holidays": "ES"}, "TRMF takes no `holidays`"),
        (LONG, {"quantiles": [50]}, "quantiles"),
    ],
)
def test_an_error_names_its_cause(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        trendmf.forecast(table, **{"regressors": KNOWN} | arguments)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    with pytest.raises(ImportError, match=r"\[holidays\]"):
        trendmf.forecast(LONG, regressors=KNOWN, holidays="ES")


@pytest.mark.parametrize(
    ("table", "known", "message"),
    [
        (LONG.assign(price=LONG.price.mask(LONG.index == 5)), KNOWN, "beside 1 values"),
        (LONG.assign(event=LONG.event.mask(LONG.day == DAYS[-1], "gala")), KNOWN, "'gala' never"),
        (LONG[["day", "shop", "sales"]], None, "last 10 timestamps have no values.*`regressors`"),
    ],
)
def test_a_doubt_is_a_warning(table, known, message):
    with pytest.warns(UserWarning, match=message):
        trendmf.forecast(table, regressors=known, estimator=Spy())


@pytest.mark.parametrize(("width", "rate", "price"), [(8, 0.4, 1), (8, 2, 2.49), (1, 0.12, 1)])
def test_a_ledger_is_pointed_out_and_absent_settles_it(simple, width, rate, price):
    wide = pd.DataFrame(price * RNG.poisson(rate, (130, width)), DAYS).add_prefix("item ")
    wide.iloc[[0, -1], 0] = price
    ledger = wide.reset_index().melt("day", var_name="item", value_name="units").query("units > 0")
    # One item's ledger skips so many days that it lies on no grid.
    expect = pytest.warns if width > 1 else pytest.raises
    with expect(UserWarning if width > 1 else ValueError, match="`absent=0`"):
        trendmf.forecast(ledger, 3, estimator=Spy())
    trendmf.forecast(ledger, 3, absent=0, estimator=Spy())
    assert_array_equal(Spy.seen["X"], wide.T)
    assert_array_equal(trendmf.impute(ledger, absent=0, estimator=simple).units, wide.T.stack())


def test_the_sales_of_a_day_are_summed_on_request(simple):
    moments = DAYS[[0, 0, 2, 5]] + pd.to_timedelta([9, 20, 15, 11], "h")
    sales = pd.Series([1.0, 2, 4, 8], moments)
    with pytest.raises(ValueError, match="duplicates"):
        trendmf.impute(sales, step="1D", absent=0, estimator=simple)
    daily = trendmf.impute(sales, step="1D", absent=0, duplicates="sum", estimator=simple)
    assert daily.to_dict() == dict(zip(DAYS, [3, 0, 4, 0, 0, 8], strict=False))


def test_christmas_is_no_bad_reading_and_is_filled_as_one():
    days = pd.date_range("2019-06-01", "2023-02-01")
    christmas = (days.month == 12) & (days.day == 25)
    mean = np.outer(np.where(christmas, 0.2, 1 - 0.3 * (days.day_of_week > 4)), [100, 300])
    table = pd.DataFrame(mean * RNG.normal(1, 0.03, mean.shape), days, ["a", "b"])
    table.loc["2021-03-10", "a"] = 600
    table.loc["2021-12-25"] = np.nan
    assert list(days[trendmf.outliers(table).any(axis=1)]) == [pd.Timestamp("2021-03-10")]
    filled = trendmf.impute(table, coverage=0.99).loc["2021-12-25"]
    assert_allclose(filled[["a", "b"]], [20, 60], rtol=0.25)
    assert filled["a lower"] < 20 < filled["a upper"] < 50
