import io
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

import trendmf
from trendmf._cli import console, main
from trendmf._cli.arguments import parse_arguments
from trendmf._cli.models import make_estimator
from trendmf._core import progress
from trendmf._tables import writing

T = np.arange(132)
UNITS = np.array([1e-3, 1, 1, 10, 1e3, 1e6])[:, None]
TRUTH = UNITS * (5 + T / 60 + np.sin(2 * np.pi * T / 12) * np.array([[1], [-1]] * 3))
NAMES = ["$a_$", "b", "c", "d", "e", "f"]
MONTHS = pd.date_range("2010-01-01", periods=132, freq="MS", name="month")


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    """Ten years of six series in different units, with a gap, saved as in.csv."""
    monkeypatch.chdir(tmp_path)
    noisy = TRUTH + 0.2 * UNITS * np.random.default_rng(0).normal(size=TRUTH.shape)
    frame = pd.DataFrame(noisy.T, MONTHS, NAMES).iloc[:120].copy()
    frame.iloc[40:46, 1] = np.nan
    frame.to_csv("in.csv")
    return frame


def result_of(*words):
    assert main([words[0], "in.csv", "-o", "out.csv", *words[1:]]) == 0
    return pd.read_csv("out.csv", index_col=0, dtype=str).astype(float)


def errors(frame, span):
    return np.sqrt(np.mean(((frame.to_numpy().T - TRUTH[:, span]) / UNITS) ** 2, axis=1))


def python(code):
    environment = {**os.environ, "PYTHONPATH": str(Path(trendmf.__file__).parents[1])}
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment
    )


def test_trend_is_the_estimators_in_every_unit(data, capsys):
    trend = result_of("trend", "--plot", "out.png")
    model = trendmf.RankTauSelector(scaling="standard").fit(data.T)
    assert_allclose(trend, model.denoise(data.T).T)
    assert errors(trend, slice(120)).max() < 0.12
    assert list(trend.columns) == NAMES
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    report = capsys.readouterr().out
    assert "6 series of 120 timestamps, 2010-01-01 to 2019-12-01 in steps of 1 month" in report
    assert model.summary().splitlines()[0] in report


@pytest.mark.parametrize(("command", "detail"), [("impute", "sweeps"), ("forecast", "weight 0.")])
def test_the_details_of_a_fit_are_printed_only_on_request(command, detail, capsys):
    result_of(command)
    report = capsys.readouterr().out
    assert "  periods " in report
    assert not any(word in report for word in (detail, "objective", "arima"))
    result_of(command, "--verbose")
    assert detail in capsys.readouterr().out


def test_model_flags(capsys):
    trend = result_of("trend", "--rank", "1", "--tau", "4", "--scaling", "none")
    assert np.linalg.matrix_rank(trend / UNITS.T, tol=1e-6) == 1
    assert "cosine, tau=4" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["trend", "trmf", "ssa"])
def test_impute_changes_the_gaps_alone(data, method):
    filled = result_of("impute", "--method", method).to_numpy()
    assert_array_equal(filled[data.notna()], data.to_numpy()[data.notna()])
    assert_allclose(filled[40:46, 1], TRUTH[1, 40:46], atol=0.4)


@pytest.mark.parametrize("method", ["panel", "trmf", "ssa"])
def test_forecast_continues_the_dates(method):
    future = result_of("forecast", "--horizon", "12", "--method", method, "--plot", "out.svg")
    assert list(future.index) == list(MONTHS[120:].astype(str))
    assert errors(future, slice(120, None)).max() < 0.35


def test_decompose_adds_up(data):
    parts = result_of("decompose", "--plot", "out.pdf")
    assert list(parts.columns[6:9]) == ["c trend", "c oscillations", "c rest"]
    assert_allclose(parts.iloc[:, 6:9].sum(axis=1), data["c"])


def test_cluster_finds_the_groups():
    groups = result_of("cluster", "--plot", "out.png")["group"]
    assert groups.to_dict() == dict(zip(NAMES, [1, 2] * 3, strict=True))
    assert result_of("cluster", "--groups", "3")["group"].nunique() == 3


def test_cluster_flags_keep_their_meaning(data):
    scores = trendmf.RankTauSelector(ranks=[2], taus=[30], bases=["cosine"], scaling="standard")
    ward = AgglomerativeClustering(3).fit_predict(scores.fit_transform(data.T))
    groups = result_of("cluster", "--groups", "3", "--rank", "2", "--tau", "30")["group"]
    assert adjusted_rand_score(ward, groups) == 1
    by_size = result_of("cluster", "--groups", "2", "--scaling", "none")["group"]
    assert by_size["f"] != by_size["b"]


def test_outliers_are_listed(data, capsys):
    assert main(["outliers", "in.csv"]) == 0
    assert "Found no outlier" in capsys.readouterr().out
    data.loc["2015-03-01", "d"] = 900
    data.to_csv("in.csv")
    assert main(["outliers", "in.csv", "-o", "out.csv", "--plot", "out.png", "--show", "d"]) == 0
    (row,) = pd.read_csv("out.csv").to_dict("records")
    expected = pytest.approx(TRUTH[3, 62], abs=4)
    assert row == {"series": "d", "time": "2015-03-01", "value": 900, "expected": expected}
    assert_array_equal(np.argwhere(trendmf.outliers(data)), [[62, 3]])


def test_forecast_gives_an_interval_and_a_backtest(capsys):
    future = result_of("forecast", "--horizon", "6", "--coverage", "90%", "--period", "12")
    assert list(future.columns[3:6]) == ["b", "b lower", "b upper"]
    assert (future["b lower"] < future["b"]).all()
    assert (future["b"] < future["b upper"]).all()
    report = capsys.readouterr().out
    assert "Backtest on the last 18 timestamps" in report
    assert "this forecast is better" in report


@pytest.mark.parametrize("command", ["trend", "impute", "outliers", "forecast", "decompose"])
def test_periods_reach_the_estimator(command):
    for words, period in (("--period 12", 12), ("--period 12 --period 52.18", [12, 52.18])):
        arguments = parse_arguments([command, "in.csv", *words.split()])
        assert make_estimator(arguments, 6, 120).period == period


def test_the_warning_on_convergence_names_its_flag(capsys):
    result_of("impute", "--max-iter", "1")
    assert "--max-iter" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("message", "spelt"),
    [
        ("`date_order='dmy'` or `drop`.", "--date-order dmy or --drop."),
        ("`series=['a b', 'c']`", "--series 'a b' --series c"),
        ("`ignore_text=True`, `missing=-1e+30`", "--ignore-text, --missing -1e+30"),
    ],
)
def test_arguments_are_spelt_as_flags(message, spelt):
    assert console.with_flags(message) == spelt


def test_an_interrupted_write_leaves_no_file(monkeypatch):
    def interrupt(file, result):
        yield ["month"]
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "_rows", interrupt)
    assert main(["trend", "in.csv", "-o", "out.csv"]) == 130
    assert os.listdir() == ["in.csv"]


def test_pipes_and_preview(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("in.csv").read_bytes())))
    assert main(["trend", "-", "-o", "-"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).shape == (120, 7)
    assert main(["trend", "in.csv"]) == 0
    assert "2010-02-01" in capsys.readouterr().out
    assert os.listdir() == ["in.csv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("trend absent.csv", "absent.csv: No such file"),
        ("trend in.csv -o ./in.csv", "never overwritten"),
        ("trend in.csv -o link.csv", "never overwritten"),
        ("trend in.csv --plot in.csv", "never overwritten"),
        ("trend in.csv -o absent/out.csv", "does not exist"),
        ("trend in.csv -o out.csv --plot out.doc", "must end in"),
        ("trend in.csv --drop z -o out.csv", "matches nothing"),
        ("trend in.csv --rank 50 -o out.csv", "--rank 50 is too large: there are 6 series"),
        ("trend in.csv --rank 3 --tau 3", "below --tau 3. Give at most 2"),
        ("trend in.csv --tau 500", "--tau 500 is too large: the series have 120 timestamps"),
        ("trend in.csv --tau 4 --basis fourier", "odd --tau"),
        ("decompose in.csv --window 500", "--window 500 is too large"),
        ("decompose in.csv --window 5 --rank 6", "--window is 5"),
        ("trend in.csv --ra 2", "unrecognized"),
        ("--vers", "required"),
        ("cluster in.csv --groups 7", "too few"),
        ("forecast in.csv --horizon 0", "at least 1"),
        ("forecast in.csv --horizon 999999999 --method ssa", "limit"),
        ("forecast in.csv --coverage 80", "such as 0.8 or 80%"),
        ("trend in.csv --period 1000000000", "need two cycles"),
        ("trend in.csv --show z --plot out.png", "--show z matches no series"),
        ("trend in.csv --value z", "--value z matches nothing"),
        ("forecast in.csv --horizon 1000000", "past the year 9999. Give a shorter --horizon"),
        ("smooth in.csv", "invalid choice"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(words, message, capsys):
    os.link("in.csv", "link.csv")
    before = Path("in.csv").read_bytes()
    with pytest.raises(SystemExit, match=r"^[12]$"):
        sys.exit(main(words.split()))
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "..." not in line]
    assert line.startswith("trendmf: error: ")
    assert message in line
    assert Path("in.csv").read_bytes() == before
    assert sorted(os.listdir()) == ["in.csv", "link.csv"]


def test_a_rank_above_every_period_is_explained_in_flags(data, capsys):
    data.iloc[:6].to_csv("in.csv")
    assert main(["trend", "in.csv", "--rank", "5", "--basis", "periodic"]) == 1
    assert "smaller --rank" in capsys.readouterr().err


def test_the_preview_shows_whole_timestamps(data, capsys):
    data.index = pd.date_range("2024-05-13", periods=120, freq="h").strftime("%x %I:%M:%S %p")
    data.to_csv("in.csv")
    assert main(["trend", "in.csv"]) == 0
    assert "05/13/24 01:00:00 AM" in capsys.readouterr().out


def test_a_missing_code_is_pointed_out_and_obeyed(data, capsys):
    expected = result_of("trend")
    data.fillna(-1e30).to_csv("in.csv")
    result_of("trend")
    assert "warning: -1e+30 looks like a code for missing values" in capsys.readouterr().err
    assert_array_equal(result_of("trend", "--missing", "-1e+30"), expected)


def test_long_work_shows_progress(monkeypatch):
    shown = threading.Event()

    class Screen(io.StringIO):
        def flush(self):
            if "[TRMF] sweep 3" in self.getvalue():
                shown.set()

    monkeypatch.setattr(console, "_FIRST_SIGN_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(console, "_LOG_SECONDS", 0.01)
    with console.Console(False).working("Fitting"):
        progress.report("TRMF", "sweep 3")
        assert shown.wait(30)
    assert sys.stderr.getvalue().startswith("Fitting... ")


def test_demo_saves_a_new_picture(capsys):
    Path("trendmf-demo.png").write_text("mine")
    assert main(["demo"]) == 0
    report = capsys.readouterr().out
    assert "tau=25, n_components=3" in report
    assert all(f"{job}. " in report for job in ("Fill", "Forecast", "Cluster"))
    assert "Found 3 groups" in report
    assert Path("trendmf-demo.png").read_text() == "mine"
    assert Path("trendmf-demo-2.png").stat().st_size > 10_000


def test_without_extras_the_demo_runs_and_the_rest_says_what_to_install():
    run = python(
        """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name in ("pandas", "matplotlib"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
from trendmf._cli import main
print(main(["demo"]), main(["trend", "in.csv"]))
"""
    )
    assert run.stdout.endswith('pip install ".[plot]"\n0 1\n')
    assert run.stderr.endswith('pip install ".[cli]"\n')


def test_help_loads_no_numpy():
    run = python(
        "import atexit, runpy, sys; atexit.register(lambda: print('numpy' in sys.modules)); "
        "sys.argv[1:] = ['trend', '--help']; runpy.run_module('trendmf', run_name='__main__')"
    )
    assert "--missing" in run.stdout
    assert run.stdout.endswith("False\n")


def test_air_quality(data_home, capsys):
    source = data_home / "AirQualityUCI.csv"
    assert main(["trend", str(source), "--missing", "-200", "-o", "out.csv"]) == 0
    assert "13 series of 9,357 timestamps" in capsys.readouterr().out
    trend = pd.read_csv("out.csv", sep=";", decimal=",")
    data = pd.read_csv(source, sep=";", decimal=",").iloc[:9357, :15].replace(-200, np.nan)
    assert_array_equal(trend[["Date", "Time"]], data[["Date", "Time"]])
    # The humidity is a thousandth of the other sensors.
    assert trend["AH"].corr(data["AH"]) > 0.7
