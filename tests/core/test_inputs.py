"""The containers that an estimator takes, and the advice on those that it does not."""

import warnings
from collections import deque

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import SSA, TRMF, RankTauSelector, TrendFactorizer
from trendmf._core.inputs import Labels, as_floats, read_series

pytestmark = pytest.mark.filterwarnings("error:.*(one series a row|dates)")

rng = np.random.default_rng(0)
X = np.outer(rng.normal(size=6), np.sin(np.arange(40) / 4)) + rng.normal(0, 0.1, (6, 40))
HIDDEN = rng.random(X.shape) < 0.1
GAPS = np.where(HIDDEN, np.nan, X)
MASKED = np.ma.array(np.where(HIDDEN, 1e20, X), mask=HIDDEN)
DAYS = pd.date_range("2020-01-01", periods=40)
NAMES = ["north", "south", "east", "west", "centre", "port"]
STEPS = [f"t{step}" for step in range(40)]
ONE_CALL = r"trendmf\.denoise, trendmf\.impute, trendmf\.forecast and trendmf\.cluster"


class Variable:
    """Like a variable of a netCDF file, which gives a masked array when it is read."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


def delayed(values):
    return da.from_delayed(dask.delayed(lambda: values)(), values.shape, values.dtype)


WITH_GAPS = {
    "masked rows": list(MASKED),
    "tuple": tuple(MASKED),
    "deque": deque(MASKED),
    "some rows masked": [GAPS[0].tolist(), GAPS[1], *MASKED[2:]],
    "lists with None": MASKED.tolist(),
    "buffer": memoryview(GAPS),
    "variable": Variable(MASKED),
    "rows of variables": [Variable(row) for row in MASKED],
    "delayed chunks": da.concatenate([delayed(GAPS[:2]), delayed(MASKED[2:])]),
    "delayed rows": [delayed(row) for row in MASKED],
    "xarray": xr.DataArray(GAPS, {"site": NAMES, "time": DAYS}),
    "xarray on Dask": xr.DataArray(delayed(MASKED)),
    "Dask frame": dd.from_pandas(pd.DataFrame(GAPS, columns=STEPS, dtype="Float64"), 2),
    "Arrow": pa.table([pa.array(column) for column in MASKED.T], names=STEPS),
    "Arrow batch": pa.record_batch([pa.array(column) for column in MASKED.T], names=STEPS),
}


@pytest.mark.parametrize("data", WITH_GAPS.values(), ids=WITH_GAPS)
def test_every_kind_of_gap_becomes_nan(data):
    assert_array_equal(read_series(data)[0], GAPS)
    assert_array_equal(as_floats(data, "weights"), GAPS)
    model = TrendFactorizer(1, tau=9)
    assert_allclose(model.fit(data).transform(data), model.fit_transform(GAPS), atol=1e-6)


@pytest.mark.parametrize("estimator", [RankTauSelector, TRMF, SSA])
def test_masked_rows_in_every_estimator(estimator):
    rows = list(MASKED)
    assert_allclose(estimator().fit(rows).denoise(rows), estimator().fit(GAPS).denoise(GAPS))
    assert MASKED.data.max() == 1e20


def test_masks_on_integers_and_in_three_dimensions():
    counts = np.ma.masked_equal([[1, -99, 3], [4, 5, -99]], -99)
    expected = [[1, np.nan, 3], [4, 5, np.nan]]
    for data in (counts, list(counts), delayed(counts)):
        assert_array_equal(read_series(data)[0], expected)
    assert_array_equal(as_floats([list(counts)] * 2, "series_regressors"), [expected] * 2)


def test_a_dask_frame_is_loaded_with_a_warning_whose_advice_is_lazy():
    frame = dd.from_pandas(pd.DataFrame(X, columns=STEPS, dtype=np.float32), 3)
    with pytest.warns(UserWarning, match=r"loaded into memory whole.*to_dask_array\(lengths=True"):
        model = TrendFactorizer().fit(frame)
    with pytest.warns(UserWarning, match="loaded into memory whole"):
        result = model.denoise(frame)
    assert (type(result), result.dtype) == (np.ndarray, np.float32)
    assert list(model.feature_names_in_) == STEPS
    lazy = frame.to_dask_array(lengths=True)
    assert_allclose(TrendFactorizer().fit(lazy).denoise(lazy).compute(), result, atol=1e-4)


def test_an_arrow_table_comes_back_as_one():
    table = WITH_GAPS["Arrow"]
    filled = TrendFactorizer().fit(table).impute(table)
    assert filled.column_names == STEPS
    assert_allclose(filled.to_pandas(), TrendFactorizer().fit(GAPS).impute(GAPS))


TALL = pd.DataFrame(X.T, DAYS)
TRANSPOSED = {
    "dates": TALL,
    "text": TALL.set_axis(DAYS.strftime("%Y-%m-%d")),
    "categories": TALL.set_axis(pd.CategoricalIndex(DAYS)),
    "levels": TALL.set_axis(pd.MultiIndex.from_product([["a", "b"], DAYS[:20]])),
    "named index": pd.DataFrame(X.T).rename_axis("Time"),
    "named columns": pd.DataFrame(X.T, columns=NAMES),
    "polars": pl.DataFrame(X.T, schema=NAMES),
    "Dask frame": dd.from_pandas(TALL, 2),
    "xarray": xr.DataArray(X.T, {"day": DAYS, "site": NAMES}),
    "bare xarray": xr.DataArray(X.T, dims=("time", "site")),
}


@pytest.mark.parametrize("data", TRANSPOSED.values(), ids=TRANSPOSED)
def test_times_down_the_rows_are_pointed_out(data):
    with pytest.warns(UserWarning, match=f"one series a row.*{ONE_CALL}") as caught:
        assert TrendFactorizer().fit(data).n_features_in_ == 6
    assert caught[-1].filename == __file__


@pytest.mark.parametrize(
    "columns", [STEPS[:6], ["Jan", "Feb", "Mar", "Apr", "May", "Jun"], range(6), DAYS[:6]]
)
def test_many_short_series_are_not_taken_for_a_transpose(columns):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert TrendFactorizer().fit(pd.DataFrame(X.T, columns=columns)).n_features_in_ == 6


@pytest.mark.parametrize(
    "wrap",
    [
        lambda dates: pd.DataFrame(X[:, :30], columns=pd.CategoricalIndex(dates)),
        lambda dates: pd.concat({"sales": pd.DataFrame(X[:, :30], columns=dates)}, axis=1),
        lambda dates: pd.DataFrame(X[:, :30], columns=[dates, dates.day_name()]),
        lambda dates: xr.DataArray(X[:, :30], {"site": NAMES, "time": dates}),
        lambda dates: pa.table(list(X.T[:30]), names=list(dates.strftime("%Y-%m-%d"))),
    ],
    ids=["categories", "pivoted", "annotated", "xarray", "Arrow"],
)
def test_dates_are_checked_in_any_index(wrap):
    assert_array_equal(Labels.of(wrap(DAYS[:30])).dates.instants, DAYS[:30])
    with pytest.raises(ValueError, match="run newest first"):
        TrendFactorizer().fit(wrap(DAYS[:30][::-1]))
    with pytest.warns(UserWarning, match="2020-01-05 is followed by 2020-01-16"):
        TrendFactorizer().fit(wrap(DAYS.delete(range(5, 15))))


FIELD = X.T.reshape(40, 2, 3)
REFUSED = {
    "Series": (pd.Series(X[0], DAYS), rf"X\.to_frame\(\)\.T.*{ONE_CALL}"),
    "flat list": (list(X[0]), r"np\.reshape\(X, \(1, -1\)\)"),
    "array of rows": (pd.Series(list(X)).to_numpy(), r"pass list\(X\)"),
    "field": (FIELD, "put time last and merge the other axes"),
    "lists of a field": (FIELD.tolist(), "put time last and merge the other axes"),
    "xarray field": (xr.DataArray(FIELD), f"put time last.*{ONE_CALL}"),
    "Dataset": (xr.Dataset({"a": (("x", "t"), X)}), "Pass one variable"),
    "LazyFrame": (pl.DataFrame(X).lazy(), r"X\.collect\(\)"),
    "column of dates": (TALL.reset_index(), f"text or dates.*{ONE_CALL}"),
    "column of names": (pd.DataFrame(X, NAMES).reset_index(), f"numbers only.*{ONE_CALL}"),
    "Arrow dates": (pa.table({"day": DAYS, "a": X[0]}), f"text or dates.*{ONE_CALL}"),
    "ragged": ([MASKED[0], MASKED[1, :5]], "Pad the shorter series"),
}


@pytest.mark.parametrize(("data", "advice"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_says_what_to_do(data, advice):
    with pytest.raises((ValueError, TypeError), match=advice):
        TrendFactorizer().fit(data)
