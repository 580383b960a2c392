"""The labels of a frame, in every estimator."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import SSA, TRMF, RankTauSelector, TrendFactorizer

pytestmark = pytest.mark.filterwarnings("error:.*(dates|evenly)")

N = 60
rng = np.random.default_rng(0)
X = rng.normal(size=(6, 2)) @ [np.arange(N) / 20, np.sin(np.arange(N) / 2)]
X += rng.normal(scale=0.1, size=X.shape)
DAYS = pd.date_range("2020-01-01", periods=N)
TIED = [TrendFactorizer, RankTauSelector, TRMF]
every_estimator = pytest.mark.parametrize("estimator", [*TIED, SSA])


def frame(columns):
    return pd.DataFrame(X[:, : len(columns)], columns=columns)


def every(freq, start="2020-03-02", **options):
    return pd.date_range(start, periods=N, freq=freq, **options)


EVEN = {
    **{freq: every(freq) for freq in ("ms", "h", "D", "B", "W", "SMS", "MS", "BME", "QE", "YS")},
    "hours as the clocks go back": every("h", "2020-10-24", tz="Europe/Paris"),
    "days as the clocks go forward": every("D", tz="Europe/Paris"),
    "working days east of UTC": every("B", tz="Asia/Tokyo"),
    "Sunday to Thursday": every(pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")),
    "opening hours": every("2bh"),
    "jitter": every("min") + pd.to_timedelta(rng.integers(5, size=N), "s"),
    "periods": pd.period_range("2020-01", periods=N, freq="M"),
    "durations": pd.timedelta_range(0, periods=N, freq="10s"),
    "date objects": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "text of months": every("MS").strftime("%Y-%m"),
    "text of hours": every("h").astype(str),
}
every_calendar = pytest.mark.parametrize("dates", EVEN.values(), ids=EVEN)


@every_calendar
def test_even_dates_change_nothing(dates):
    data = frame(dates)
    assert_allclose(TrendFactorizer().fit(data).transform(data), TrendFactorizer().fit_transform(X))


@every_calendar
def test_each_kind_of_date_is_checked(dates):
    with pytest.raises(ValueError, match=r"run newest first.*sort_index\(axis=1\)"):
        TrendFactorizer().fit(frame(dates[::-1]))
    with pytest.warns(UserWarning, match="not evenly spaced"):
        TrendFactorizer().fit(frame(dates.delete([30, 31])))


@pytest.mark.parametrize(
    "labels",
    [
        [5, 3, 9, 1],
        ["d", "b", "a", "c"],
        ["01/02/2020", "02/02/2020", "01/03/2020", "02/03/2020"],
        ["2013-14", "2012-13", "2011-12", "2010-11"],
        pd.MultiIndex.from_product([DAYS[:2], ["low", "high"]]),
        DAYS[:1],
    ],
)
def test_other_labels_are_left_alone(labels):
    assert TrendFactorizer(1).fit(frame(labels)).n_features_in_ == len(labels)


@every_estimator
def test_dates_must_run_forwards(estimator):
    swapped = frame(DAYS).iloc[:, [0, 2, 1, *range(3, N)]]
    model = estimator().fit(frame(DAYS))
    for verb in (model.fit, model.denoise, model.transform):
        with pytest.raises(ValueError, match="out of order: 2020-01-03 comes before 2020-01-02"):
            verb(swapped)
    with pytest.raises(ValueError, match="Column 4 of X has no date"):
        model.fit(frame(DAYS.where(np.arange(N) != 4)))


def test_polars_names_are_dates_too():
    data = pl.DataFrame(X, schema=list(EVEN["text"][::-1]), orient="row")
    with pytest.raises(ValueError, match=r"X\.select\(sorted\(X\.columns\)\)"):
        SSA().fit(data)
    assert_allclose(
        SSA().fit_transform(data.select(sorted(data.columns))), SSA().fit_transform(X[:, ::-1])
    )


@every_estimator
def test_a_holiday_is_named_once_at_the_callers_line(estimator):
    data = frame(every("B").drop("2020-03-11"))
    with pytest.warns(UserWarning, match="2020-03-10 is followed by 2020-03-12") as caught:
        model = estimator().fit(data)
    assert [w.filename for w in caught if "dates" in str(w.message)] == [__file__]
    assert_allclose(model.denoise(data), estimator().fit(X[:, :-1]).denoise(X[:, :-1]), atol=1e-6)


def test_a_repeated_date_is_refused():
    with pytest.raises(ValueError, match="several columns for 2020-01-05"):
        TrendFactorizer().fit(frame(DAYS[:-1].insert(4, DAYS[4])))


@pytest.mark.parametrize("estimator", TIED)
def test_other_dates_than_those_of_fit(estimator):
    model = estimator().fit(frame(DAYS))
    with pytest.warns(UserWarning, match="column 0 is 2020-01-31, and was 2020-01-01"):
        assert_allclose(model.denoise(frame(DAYS.shift(30))), model.denoise(X))
    with pytest.warns(UserWarning, match="not those of fit"):
        model.denoise(frame(EVEN["durations"]))
    model.denoise(frame(DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo").as_unit("s")))
    model.fit(X).denoise(frame(DAYS.shift(30)))


def test_partial_fit_compares_the_dates():
    model = TrendFactorizer().partial_fit(frame(DAYS)).partial_fit(frame(DAYS))
    with pytest.warns(UserWarning, match="not those of fit"):
        model.partial_fit(frame(DAYS.shift(1)))


@pytest.mark.parametrize("shared", [False, True])
def test_ssa_takes_any_dates(shared):
    model = SSA(shared=shared).fit(frame(DAYS))
    assert_array_equal(model.denoise(frame(DAYS.shift(30))), model.denoise(X))


@every_estimator
def test_pickles_hold_no_pandas(estimator):
    assert b"pandas" not in pickle.dumps(estimator().fit(frame(every("D", tz="Asia/Tokyo"))))


@every_estimator
def test_pandas_na_is_a_gap(estimator):
    gappy = np.where(np.eye(*X.shape), np.nan, X)
    objects = pd.DataFrame(gappy, columns=DAYS, dtype="Float64").astype(object)
    mixed = objects.astype({DAYS[0]: "Float64", DAYS[-1]: float})
    expected = estimator().fit(gappy).impute(gappy)
    for data in (objects, mixed, objects.to_numpy(), objects.to_numpy().tolist()):
        assert_allclose(estimator().fit(data).impute(data), expected, atol=1e-6)
    assert objects.iloc[1, 1] is pd.NA
