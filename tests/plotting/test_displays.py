import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import dates
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from trendmf import SSA, RankTauSelector, TrendFactorizer
from trendmf.datasets import make_trends
from trendmf.plotting import (
    ComponentsDisplay,
    ContrastDisplay,
    DecompositionDisplay,
    PairsDisplay,
    ScoresDisplay,
    SlopeDisplay,
    SpectrumDisplay,
    TrendDisplay,
    WCorrelationDisplay,
)

X = make_trends(20, 120, tau=9, noise=0.2, random_state=0)[0]
NAMES = [r"$\broken{$", "_a", *(f"shop {row}" for row in range(2, 20))]
MONTHS = pd.date_range("2010-01-01", periods=120, freq="MS")
FRAME = pd.DataFrame(X, NAMES, MONTHS)


@pytest.fixture(autouse=True)
def _render_and_close():
    yield
    try:
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
    finally:
        plt.close("all")


@pytest.fixture(scope="module")
def selector():
    return RankTauSelector().fit(X)


@pytest.fixture(scope="module")
def ssa():
    return SSA(30, 6).fit(X)


def titles(axes):
    return [ax.get_title("left") for ax in axes]


def test_trend_shows_the_data_trend_gaps_names_and_dates(selector):
    frame = FRAME.copy()
    frame.iloc[0, 10:20] = np.nan
    display = TrendDisplay.from_estimator(selector, frame, series=[0, "shop 7"])
    assert titles(display.axes_[:, 0]) == [r"\$\broken{\$", "shop 7"]
    data, trend = display.axes_[0, 0].lines
    assert_array_equal(data.get_ydata(), frame.iloc[0])
    assert_array_equal(data.get_xdata(), MONTHS)
    assert_allclose(trend.get_ydata(), selector.denoise(frame).iloc[0])
    gap = display.axes_[0, 0].collections[0].get_paths()[0].vertices[:, 0]
    assert [gap.min(), gap.max()] == list(dates.date2num(MONTHS[[10, 20]]))


@pytest.mark.parametrize(
    ("columns", "last"),
    [
        (MONTHS, np.datetime64("2020-12-01")),
        (MONTHS.to_period(), np.datetime64("2020-12-01")),
        (MONTHS.tz_localize("Asia/Tokyo"), np.datetime64("2020-12-01")),
        (range(1900, 2020), 2031),
        ([f"${t}_$" for t in range(120)], 131),
    ],
)
def test_a_forecast_continues_the_times(columns, last):
    frame = pd.DataFrame(X[:2], columns=columns)
    model = SSA(30, 4).fit(frame)
    line = TrendDisplay.from_estimator(model, frame, horizon=12).axes_[1, 0].lines[2]
    assert_allclose(line.get_ydata()[1:], model.forecast(12)[1])
    assert line.get_xdata()[-1] == last


def test_many_series_are_sampled(selector):
    display = TrendDisplay.from_estimator(selector, np.tile(X, (150, 1)))
    assert titles(display.axes_[[0, -1], 0]) == ["series 0", "series 2999"]
    assert display.figure_.get_suptitle() == "8 of 3,000 series"


def test_a_long_series_keeps_its_peak_in_few_points():
    data = np.zeros((1, 1_000_000))
    data[0, 123_456] = 9
    whole, close_up = TrendDisplay(data, 0 * data).plot().axes_[0]
    band = whole.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == 9
    assert len(band) < 2000
    assert len(close_up.lines[0].get_xdata()) == 240


def test_given_axes_are_used_or_divided(selector):
    figure, axes = plt.subplots(3)
    frame = pl.DataFrame(X, orient="row")
    model = TrendFactorizer().fit(frame)
    assert (
        TrendDisplay.from_estimator(model, frame, series=[0, 1], ax=axes[:2]).axes_[1, 0] is axes[1]
    )
    assert ComponentsDisplay.from_estimator(selector, ax=axes[2]).figure_ is figure
    assert len(figure.axes) == 2 + selector.n_components_


def test_components(selector):
    display = ComponentsDisplay.from_estimator(selector, FRAME)
    assert_array_equal(
        [ax.lines[0].get_ydata() for ax in display.axes_[:, 0]], selector.components_
    )


def test_scores_by_group(selector):
    labels = np.array(["_rest"] * 15 + ["$a_$"] * 5)
    ax = ScoresDisplay.from_estimator(selector, FRAME, labels=labels, components=(0, 2)).ax_
    assert_allclose(ax.collections[0].get_offsets(), selector.transform(X)[15:, [0, 2]])
    assert [t.get_text() for t in ax.get_legend().texts] == [
        r"\$a_\$ (5 series)",
        "_rest (15 series)",
    ]
    assert len(ax.texts) == 20
    assert ScoresDisplay(X[:, :1]).plot().ax_.get_ylabel() == "series"


@pytest.mark.parametrize(
    "model",
    [
        RankTauSelector(),
        RankTauSelector(bases=[None]),
        RankTauSelector(TrendFactorizer(basis="fourier"), heuristic="slope"),
        RankTauSelector(TrendFactorizer(basis=np.eye(120)[::4]), taus=None),
    ],
)
def test_the_choice_is_marked(model):
    model.fit(X)
    column, row = ContrastDisplay.from_estimator(model).ax_.lines[0].get_xydata()[0].astype(int)
    assert model.ranks_[row] == model.n_components_
    assert model.tau_ in (None, model.taus_[column])
    for along, curve in (("ranks", model.contrast_[:, column]), ("taus", model.contrast_[row])):
        lines = SlopeDisplay.from_estimator(model, along=along).ax_.lines
        assert_allclose(lines[0].get_ydata(), curve[~np.isnan(curve)])
        assert lines[-1].get_ydata()[0] == pytest.approx(model.contrast_[row, column])


def test_the_slope_is_that_of_the_large_models():
    line = SlopeDisplay(np.array([90, 50, 20, 19, 18, 17.0]), np.arange(6), 2).plot().ax_.lines[1]
    assert_allclose(line.get_ydata(), 22 - np.arange(6))


def test_ssa_displays(ssa):
    median = SpectrumDisplay.from_estimator(ssa).ax_.lines[0].get_ydata()
    assert_allclose(median, np.median(ssa.singular_values_, axis=0))
    image = WCorrelationDisplay.from_estimator(ssa, FRAME, series="shop 3").ax_.images[0]
    assert_allclose(image.get_array(), np.abs(ssa.w_correlation(X)[3]), atol=1e-9)
    pair = PairsDisplay.from_estimator(ssa, X, series=3).axes_[0, 1].lines[0].get_xydata()
    assert_allclose(pair.T, ssa.principal_components(X, normalize=True)[3, 1:3], atol=1e-9)


@pytest.mark.parametrize(
    ("groups", "labels"),
    [
        ("auto", ["trend", "oscillations", "rest"]),
        ([[0], range(1, 3)], ["0", "1, 2"]),
        (None, "012345"),
    ],
)
def test_decomposition(ssa, groups, labels):
    axes = DecompositionDisplay.from_estimator(ssa, FRAME, groups=groups, series=0).axes_[1:, 0]
    assert [ax.get_ylabel() for ax in axes] == list(labels)
    assert_allclose(
        [ax.lines[0].get_ydata() for ax in axes], ssa.decompose(X, groups)[0], atol=1e-9
    )


def test_errors_name_the_remedy(selector, ssa):
    with pytest.raises(ValueError, match="no series 'nowhere'"):
        TrendDisplay.from_estimator(selector, FRAME, series="nowhere")
    with pytest.raises(ValueError, match="Use TRMF or SSA"):
        TrendDisplay.from_estimator(selector, X, horizon=3)
    with pytest.raises(ValueError, match="series of the fit"):
        TrendDisplay.from_estimator(ssa, X[:3], horizon=3)
    with pytest.raises(TypeError, match="needs a RankTauSelector"):
        ContrastDisplay.from_estimator(ssa)
    with pytest.raises(ValueError, match="use DecompositionDisplay"):
        ComponentsDisplay.from_estimator(ssa)
    with pytest.raises(ValueError, match="each of the 20 series"):
        ScoresDisplay.from_estimator(selector, X, labels=[1, 2])
    with pytest.raises(NotFittedError):
        SpectrumDisplay.from_estimator(SSA())


def test_without_matplotlib_the_error_gives_the_command():
    code = "import sys; sys.modules['matplotlib'] = None; import trendmf.plotting as p; "
    run = subprocess.run(
        [sys.executable, "-c", code + "p.SpectrumDisplay([1]).plot()"],
        capture_output=True,
        text=True,
    )
    assert 'pip install ".[plot]"' in run.stderr.splitlines()[-1]


def test_crowded_names_do_not_overlap():
    scores = np.vstack([np.random.default_rng(0).normal(size=(10, 2)) / 50, [[-1, -1], [1, 1]]])
    display = ScoresDisplay(scores, names=[f"country {row}" for row in range(12)]).plot()
    display.figure_.draw_without_rendering()
    boxes = [text.get_window_extent() for text in display.ax_.texts if text.get_text()]
    assert len(boxes) == 12
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_durations_are_marked_as_on_a_clock():
    times = np.arange(120) * np.timedelta64(20, "m")
    display = TrendDisplay(X[:1], X[:1], forecast=X[:1, :12], times=times).plot()
    ticks = [tick.get_text() for tick in display.axes_[0, 0].get_xticklabels()]
    assert {"00:00", "12:00", "+1 d"} <= set(ticks)


def test_a_missing_label_is_a_group_of_its_own():
    display = ScoresDisplay(X[:3, :2], labels=["a", None, "a"]).plot()
    texts = [text.get_text() for text in display.ax_.get_legend().texts]
    assert texts == ["None (1 series)", "a (2 series)"]


def test_the_parts_of_another_estimator_are_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r"DecompositionDisplay\(data, parts"):
        DecompositionDisplay.from_estimator(TrendFactorizer().fit(X), X)
