import numpy as np
import pytest
from matplotlib import pyplot as plt

from trendmf import SSA, TRMF, RankTauSelector
from trendmf.datasets import make_trends
from trendmf.plotting import DecompositionDisplay, TrendDisplay


@pytest.mark.parametrize(
    ("display", "model"),
    [(TrendDisplay, RankTauSelector()), (TrendDisplay, TRMF()), (DecompositionDisplay, SSA())],
)
def test_a_bad_reading_is_marked_and_does_not_flatten_the_picture(display, model):
    plt.switch_backend("agg")
    X = make_trends(6, 120, tau=5, noise=0.1, random_state=0)[0]
    X[1, 40] = -9999
    ax = display.from_estimator(model.fit(X), X, series=1).axes_[0, 0]
    (marks,) = (line for line in ax.lines if line.get_marker() == "x")
    assert (list(marks.get_xdata()), list(marks.get_ydata())) == ([40], [ax.get_ylim()[0]])
    assert np.ptp(ax.get_ylim()) < 1.5 * np.ptp(np.delete(X[1], 40))
    plt.close("all")
