import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from trendmf import CurveClustering, CurveEmbedding
from trendmf.plotting import ClusterDisplay


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def table():
    t = np.arange(60)
    X = np.array([np.sin(t / 4)] * 4 + [t / 30] * 3)
    X = 50 + 9 * X + np.random.default_rng(0).normal(0, 0.5, X.shape)
    X[0, 20:25] = np.nan
    return pd.DataFrame(X, list("abcdefg"), pd.date_range("2024-01-01", periods=60))


@pytest.mark.parametrize("scaling", [None, "standard"])
def test_members_and_typical_curves_share_their_units(table, scaling):
    model = CurveClustering(2, embedding=CurveEmbedding(scaling=scaling)).fit(table.to_numpy())
    display = ClusterDisplay.from_estimator(model, table, group_names=[1, 2])
    titles = [ax.get_title("left") for ax in display.axes_]
    assert titles == ["group 1: a, b, c, d", "group 2: e, f, g"]
    for ax, centre in zip(display.axes_, model.cluster_centers_, strict=True):
        *members, typical = (line.get_ydata() for line in ax.lines)
        np.testing.assert_array_equal(typical, centre)
        assert np.nanmean(np.abs(members - centre)) < 0.2 * centre.std()
    points = np.vstack([group.get_offsets() for group in display.embedding_ax_.collections])
    np.testing.assert_allclose(points, model.transform(table)[:, :2])


@pytest.mark.parametrize(("count", "shown"), [(1, 1), (5, 5), (20, 12)])
def test_any_number_of_groups_within_given_axes(count, shown):
    X = np.random.default_rng(0).normal(size=(40, 10))
    figure, ax = plt.subplots()
    model = CurveClustering(count, embedding=PCA(3)).fit(X)
    display = ClusterDisplay.from_estimator(model, X, ax=ax)
    assert display.figure_ is figure
    assert len(display.axes_) == shown == len(figure.axes) - 1


def test_errors(table):
    with pytest.raises(NotFittedError):
        ClusterDisplay.from_estimator(CurveClustering(), table)
    with pytest.raises(ValueError, match="needs a CurveClustering"):
        ClusterDisplay.from_estimator(CurveEmbedding(), table)
    with pytest.raises(ValueError, match="each of the 2 groups"):
        ClusterDisplay.from_estimator(CurveClustering(2).fit(table), table, group_names="a")


def test_a_large_group_is_named_after_its_most_central_complete_member():
    curves, names = np.ones((7, 5)), list("abcdefg")
    curves[3, 0] = np.nan
    points = np.array([[-9, -5, -2, 0, 1, 6, 9], [0] * 7], dtype=float).T
    display = ClusterDisplay(curves, np.zeros(7, int), curves[:1], points, names=names).plot()
    assert display.axes_[0].get_title("left") == "group 0: 7 series, such as “e”"
