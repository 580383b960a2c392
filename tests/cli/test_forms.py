"""One panel gives the same numbers in every form, from Python and from the command line."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import trendmf
from trendmf._cli import main

MONTHS = pd.date_range("2018-01-31", periods=51, freq="ME", name="month")
NAMES = ["=1+1", "@b", "north", "south"]
SEASON = np.outer(np.sin(np.arange(48) * np.pi / 6), [9, 7, -8, -5])
WIDE = pd.DataFrame(50 + SEASON + np.random.default_rng(0).normal(size=(48, 4)), MONTHS[:48], NAMES)
WIDE = WIDE.round(4).drop(MONTHS[20])
WIDE.iloc[30:33, 2] = np.nan
LONG = WIDE.reset_index().melt("month", var_name="shop").dropna().sample(frac=1, random_state=0)

JOBS = {
    "impute": (trendmf.impute, []),
    "forecast": (lambda table: trendmf.forecast(table, 3), ["--horizon", "3"]),
    "trend": (lambda table: trendmf.denoise(table), []),
}
SAVE = {
    "csv": pd.DataFrame.to_csv,
    "xlsx": pd.DataFrame.to_excel,
    "parquet": pd.DataFrame.to_parquet,
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(frame, name):
    # openpyxl would save the name =1+1 as a formula.
    if name.endswith("xlsx"):
        frame = frame.rename(columns={"=1+1": "'=1+1"}).replace("=1+1", "'=1+1")
    SAVE[name.split(".")[1]](frame, name, index=False)
    return name


def widen(long):
    return long.pivot(index="month", columns="shop", values="value")


@pytest.mark.parametrize("job", JOBS)
def test_every_object_gives_the_numbers_of_the_estimator(job):
    function, X = JOBS[job][0], WIDE.reindex(MONTHS[:48]).to_numpy().T
    if job == "forecast":
        expected = pd.DataFrame(trendmf.PanelForecaster().fit(X).forecast(3).T, MONTHS[48:], NAMES)
    elif job == "impute":
        expected = pd.DataFrame(trendmf.TRMF().fit(X).impute(X).T, MONTHS[:48], NAMES)
    else:
        trend = trendmf.RankTauSelector(scaling="standard").fit(X).denoise(X)
        expected = pd.DataFrame(trend.T, MONTHS[:48], NAMES).drop(MONTHS[20])
    for result in (
        function(WIDE),
        function(xr.DataArray(WIDE, dims=["month", "shop"]).T).T.to_pandas(),
        function(pl.from_pandas(WIDE.reset_index())).to_pandas().set_index("month"),
        widen(function(LONG)).fillna(expected if job == "trend" else {}),
    ):
        assert list(result.columns) == NAMES
        assert_array_equal(result.index, expected.index)
        assert_allclose(result, expected, rtol=1e-9)


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("job", "source", "target"),
    [("impute", "csv", "parquet"), ("forecast", "xlsx", "csv"), ("trend", "parquet", "xlsx")],
)
def test_every_file_gives_the_numbers_of_python(layout, job, source, target):
    path = save(LONG if layout == "long" else WIDE.reset_index(), f"in.{source}")
    table = trendmf.read_table(path)
    assert_array_equal(table, WIDE.reindex(MONTHS[:48]))
    assert main([job, path, "-o", f"out.{target}", *JOBS[job][1]]) == 0
    result, expected = trendmf.read_table(f"out.{target}"), JOBS[job][0](table)
    assert list(result.columns) == NAMES
    assert_array_equal(result.index, expected.index)
    assert_allclose(result, expected, rtol=1e-9)


def test_groups_are_the_same_in_every_form():
    assert main(["cluster", save(LONG, "in.parquet"), "--groups", "2", "-o", "out.parquet"]) == 0
    expected = dict(zip(NAMES, [1, 1, 2, 2], strict=True))
    assert pd.read_parquet("out.parquet").set_index("shop")["group"].to_dict() == expected
    assert trendmf.cluster(WIDE, 2).to_dict() == trendmf.cluster(LONG, 2).to_dict() == expected


@pytest.mark.parametrize("command", ["impute", "cluster", "outliers", "decompose"])
def test_names_never_become_formulas(command):
    spiked = LONG.copy()
    spiked.loc[5, "value"] = 5000
    for target in ("out.csv", "out.xlsx"):
        assert main([command, save(spiked, "in.csv"), "-o", target]) == 0
    with open("out.csv") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert {cell.data_type for row in sheet for cell in row if cell.value == "=1+1"} == {"s"}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_times_with_a_zone_go_on(suffix):
    hours = pd.date_range("2024-03-30", periods=49, freq="h", tz="Europe/Berlin", name="time")
    path = save(WIDE.set_axis(hours[:47]).reset_index(), f"in.{suffix}")
    assert list(trendmf.read_table(path).index) == list(hours[:47])
    assert main(["forecast", path, "--horizon", "2", "-o", "out.csv"]) == 0
    assert list(pd.read_csv("out.csv")["time"]) == list(map(str, hours[47:]))


@pytest.mark.parametrize("job", ["denoise", "impute", "outliers", "forecast", "cluster"])
def test_each_function_draws_its_series_by_name(job):
    from matplotlib import pyplot as plt

    getattr(trendmf, job)(LONG, plot=True, **({} if job == "cluster" else {"show": "south"}))
    titles = [ax.get_title(loc="left") for ax in plt.gcf().axes]
    plt.close("all")
    assert any("south" in title for title in titles)
    assert job == "cluster" or "north" not in titles
    assert (job == "denoise") == any("trend 1" in title for title in titles)


def test_the_time_before_a_series_starts_is_neither_filled_nor_drawn(capsys):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    late = LONG[(LONG["shop"] != "south") | (LONG["month"] >= MONTHS[10])]
    assert main(["impute", save(late, "in.csv")]) == 0
    assert "Filled 7 gaps. 10 timestamps before a series starts" in capsys.readouterr().out
    trendmf.impute(late, plot=True, show="south")
    (ax,) = pyplot.gcf().axes
    drawn = np.array([line.get_ydata() for line in ax.lines if len(line.get_ydata()) == 48])
    assert np.isnan(drawn).all(axis=0).tolist() == [True] * 10 + [False] * 38
    pyplot.close()
