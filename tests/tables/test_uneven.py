"""Tables whose times lie on no grid."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import BaseEstimator
from sklearn.metrics import adjusted_rand_score

import trendmf
from trendmf._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
WHO = np.repeat(np.arange(60), RNG.integers(6, 12, 60))
AGE = pd.Series(RNG.uniform(0, 10, len(WHO))).groupby(WHO).transform(np.sort).to_numpy()
RISES = np.arange(60) % 2
TRUTH = 20 + RNG.normal(0, 1, 60)[WHO] + np.where(RISES[WHO], 3, -3) * np.tanh((AGE - 5) / 2)
VISITS = pd.DataFrame({"patient": [f"p{n:02}" for n in WHO], "time": AGE})
VISITS["level"] = TRUTH + RNG.normal(0, 0.3, len(WHO))
HIDDEN = np.arange(len(WHO)) % 7 == 3
HOLED = VISITS.assign(level=VISITS.level.mask(HIDDEN))
CLOCKS = {
    "numbers": AGE,
    "whole": 2**60 + (AGE * 1e5).astype(int),
    "dates": pd.Timestamp("2020-01-01", tz="Europe/Rome")
    + pd.to_timedelta((AGE * 1e7).round(), "s"),
    "durations": pd.to_timedelta((AGE * 1e5).round(), "s"),
}


class Lines(BaseEstimator):
    """Straight lines between the readings, at their own times."""

    def fit(self, X, times=None):
        Lines.shape = np.shape(X)
        return self

    def denoise(self, X, times, at=None):
        rows = zip(X, np.broadcast_to(times, X.shape), strict=True)
        return np.array(
            [np.interp(t if at is None else at, t[~np.isnan(x)], x[~np.isnan(x)]) for x, t in rows]
        )

    impute = denoise

    def outliers(self, X, times):
        return X > 8000


def lines(table):
    def of(rows):
        return rows.set_index("time").level.interpolate("index", limit_direction="both")

    return np.concatenate([of(rows) for _, rows in table.groupby("patient")])


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", ["patient", "who"])
def test_the_rows_are_answered_as_they_are(clock, name):
    table = HOLED.assign(time=CLOCKS[clock]).rename(columns={"patient": name})
    table = table.sample(frac=1, random_state=0) if name == "patient" else table
    filled = trendmf.impute(table, estimator=Lines())
    assert_frame_equal(filled.drop(columns="level"), table.drop(columns="level"))
    assert_allclose(filled.level.sort_index(), lines(HOLED), atol=1e-3)
    assert Lines.shape == (60, 11)


@pytest.mark.parametrize("seed", range(4))
def test_visits_on_whole_days_get_no_new_rows_whatever_their_jumps(seed):
    rng = np.random.default_rng(seed)
    days = np.concatenate([np.sort(rng.choice(400, 12, replace=False)) for _ in range(50)])
    table = pd.DataFrame({"subject": np.arange(600) // 12, "day": days, "y": rng.random(600)})
    assert_frame_equal(trendmf.impute(table, estimator=Lines()), table)


def test_a_step_gives_each_series_its_own_span():
    table = pd.DataFrame({"id": list("aaabbb"), "time": [0.9, 2, 4.2, 3.1, 4.45, 6.1]})
    table["y"] = np.where(table.id == "a", 10, 2000) * table.time
    for job in (trendmf.denoise, trendmf.impute):
        answer = job(table, step=1, estimator=Lines())
        assert answer.time.tolist() == [1, 2, 3, 4, 3, 4, 5, 6]
        assert_allclose(answer.y, [10, 20, 30, 40, 6200, 8000, 10000, 12000])
    flags = trendmf.outliers(table, step=1, estimator=Lines())
    assert flags.y.tolist() == [False] * 4 + [False, True, False, True]


def test_a_step_refines_a_regular_table_and_its_own_step_changes_nothing(simple):
    series = pd.Series(
        [0.0, 24, np.nan, 72], pd.date_range("2024-01-01", periods=4, tz="Asia/Tokyo")
    )
    finer = trendmf.impute(series, step="6h", estimator=Lines())
    assert list(finer.index) == list(pd.date_range(series.index[0], periods=13, freq="6h"))
    assert_allclose(finer, 6 * np.arange(13))
    assert_series_equal(*(trendmf.impute(series, step=s, estimator=simple) for s in ("1D", None)))


def test_what_needs_a_grid_or_is_ambiguous_says_so():
    with pytest.raises(ValueError, match="give its `step`"):
        trendmf.impute(HOLED, estimator=trendmf.SSA())
    with pytest.raises(ValueError, match="of 'p00' is a duplicate"):
        trendmf.impute(pd.concat([HOLED, HOLED[:1]]))
    for wrong in (np.nan, np.inf):
        with pytest.raises(ValueError, match="row 4"):
            trendmf.impute(HOLED.assign(time=HOLED.time.mask(HOLED.index == 4, wrong)))
    with pytest.raises(MemoryError, match="longer `step`"):
        trendmf.impute(HOLED, step=1e-12)


def test_one_odd_timestamp_is_pointed_out():
    hours = pd.Timestamp("2024") + pd.to_timedelta(np.arange(99) + 0.3 * (np.arange(99) == 50), "h")
    with pytest.warns(UserWarning, match=r"02:18:00' \(row 50\) is off the usual step of 1 hour"):
        assert trendmf.impute(pd.Series(1.0, hours), estimator=Lines()).index.equals(hours)


def test_a_file_of_visits_stays_long(tmp_path):
    HOLED.set_axis(["code", "age", "level"], axis=1).to_csv(tmp_path / "in.csv", index=False)
    table = trendmf.read_table(tmp_path / "in.csv", time="age")
    assert_frame_equal(table.set_axis(list(HOLED), axis=1), HOLED, check_dtype=False)
    assert_allclose(trendmf.impute(table, estimator=Lines()).level, lines(HOLED))


def test_fills_and_bands_of_visits_are_right_and_drawn_at_their_times():
    plt = pytest.importorskip("matplotlib.pyplot")
    filled = trendmf.impute(HOLED, coverage=0.8)[HIDDEN]
    assert np.std(filled.level - TRUTH[HIDDEN]) < 0.6 * np.std((lines(HOLED) - TRUTH)[HIDDEN])
    assert (
        0.65
        < VISITS.level[HIDDEN].between(filled["level lower"], filled["level upper"]).mean()
        < 0.95
    )
    smooth = trendmf.denoise(VISITS, coverage=0.8, plot=True, show="p03")
    assert (
        0.65 < pd.Series(TRUTH).between(smooth["level lower"], smooth["level upper"]).mean() < 0.95
    )
    dots, curve = plt.gcf().axes[-1].lines
    assert_array_equal(dots.get_xdata(), AGE[WHO == 3])
    assert_allclose(curve.get_xdata()[[0, -1]], AGE[WHO == 3][[0, -1]])
    plt.close()


def test_visits_have_groups_and_trends():
    assert adjusted_rand_score(RISES, trendmf.cluster(VISITS)) == 1
    found = trendmf.trends(VISITS, coverage=0.8)
    shape = np.tanh((found.trends.index.to_numpy() - 5) / 2)
    basis = np.column_stack([found.trends, np.ones(len(shape))])
    assert np.std(shape - basis @ np.linalg.lstsq(basis, shape, rcond=None)[0]) < 0.05
    assert (found.lower < found.upper).all(axis=None)
    assert list(found.loadings.index) == list(VISITS.patient.unique())
    assert found.explained.sum(axis=1).between(0.5, 1.0001).all()


@pytest.mark.parametrize("command", ["trend", "impute", "outliers", "cluster"])
def test_the_commands_take_visits(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = HOLED.assign(level=HOLED.level.mask(HOLED.index == 12, 90))
    table.to_csv("in.csv", index=False)
    assert main([command, "in.csv", "-o", "out.csv", "--plot", "out.png"]) == 0
    answer = pd.read_csv("out.csv")
    if command == "outliers":
        assert_allclose(
            answer[["time", "value", "expected"]], [[AGE[12], 90, TRUTH[12]]], rtol=0.05
        )
    elif command == "cluster":
        assert adjusted_rand_score(RISES, answer.group) > 0.9
    else:
        assert_allclose(answer.time, AGE)
        assert_allclose(answer.level[HIDDEN], TRUTH[HIDDEN], atol=1.5)


@pytest.mark.parametrize("step", ["2h", "1D"])
def test_fills_between_even_times_follow_the_cycle_within_their_intervals(step):
    def cycle(times):
        return 10 + np.sin(times.hour.to_numpy() * np.pi / 12)

    times = pd.date_range("2024-05-01", periods=240, freq="3h")
    series = pd.Series(cycle(times) + RNG.normal(0, 0.1, 240), times, name="y")
    filled = trendmf.impute(series, step=step, coverage=0.8)
    assert np.std(filled.y - cycle(filled.index)) < 0.12
    is_reading = filled.index.isin(times)
    assert_array_equal(filled.y[is_reading], series[filled.index[is_reading]])
    widths = filled["y upper"] - filled["y lower"]
    assert_allclose(widths, np.where(is_reading, 0, 2 * 1.28 * 0.1), rtol=0.35)


def test_columns_of_visits_may_have_different_units():
    table = VISITS.assign(dose=1e4 * (AGE + RNG.normal(0, 0.2, len(AGE))))
    smooth = trendmf.denoise(table, value=["level", "dose"])
    assert np.std(smooth.level - TRUTH) < 0.25
    assert np.std(smooth.dose / 1e4 - AGE) < 0.2


@pytest.mark.parametrize("kind", ["text", "dates", "polars"])
def test_a_step_finer_than_the_labels_gives_full_times(kind):
    days = pd.date_range("2024-01-01", periods=3)
    table = pd.DataFrame({"day": days.astype(str) if kind == "text" else days.date, "y": [0, 2, 4]})
    table = pytest.importorskip("polars").from_pandas(table) if kind == "polars" else table
    finer = trendmf.denoise(table, step="12h", estimator=Lines())
    assert list(pd.to_datetime(list(finer["day"]))) == list(pd.date_range(*days[::2], freq="12h"))
