import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import parametrize_with_checks

from trendmf import TRMF, PanelForecaster
from trendmf._forecasting import History
from trendmf._forecasting.members import MEMBERS, member_forecasts
from trendmf.dynamics import Free, Seasonal


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def sales(d=6, n=84):
    """Noisy monthly series, and their truth for a year more."""
    rng, t = np.random.default_rng(0), np.arange(n + 12)
    truth = 50 + rng.uniform(0, 0.3, (d, 1)) * t + rng.uniform(3, 9, (d, 1)) * np.sin(t * np.pi / 6)
    return truth[:, :n] + rng.normal(size=(d, n)), truth[:, n:]


@pytest.fixture(scope="module")
def model():
    return PanelForecaster().fit(sales()[0])


class Mean:
    """A member that knows nothing of scikit-learn, or of gaps."""

    def fit(self, X):
        self.means = X.mean(axis=1, keepdims=True)

    def forecast(self, horizon):
        return np.tile(self.means, horizon)


@parametrize_with_checks([PanelForecaster(["smoothing", "common_trends"])])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_it_finds_the_season_and_the_drift(model):
    assert model.periods_ == (12,)
    assert rmse(model.forecast(12), sales()[1]) < 0.6
    assert_allclose(model.weights_.sum(axis=1), np.ones(6))
    assert model.summary().count("weight") == len(MEMBERS) + 1
    assert "_" not in model.summary()


def test_a_longer_forecast_begins_with_the_shorter_and_stays_in_range(model):
    forecast = model.forecast(2000)
    assert_allclose(forecast[:, :5], model.forecast(5))
    assert 20 < forecast.min() < forecast.max() < 150


def test_pickles_and_threads_change_nothing(model):
    for other in (pickle.loads(pickle.dumps(model)), PanelForecaster(n_jobs=2).fit(sales()[0])):
        assert_allclose(other.forecast_interval(6), model.forecast_interval(6), rtol=1e-12)


@pytest.mark.parametrize("shift", [0, -60])
def test_members_that_share_work_forecast_as_they_do_alone(shift):
    history, origins = History.of(sales()[0] + shift, [12]), np.array([60, 70, 84])
    together = member_forecasts(list(MEMBERS), history, origins, 5, {}, n_jobs=2)
    alone = [member_forecasts([name], history, origins, 5, {})[0] for name in MEMBERS]
    assert_array_equal(together, alone)


def test_the_units_of_each_series_do_not_matter(model):
    units = np.array([[1e-150], [1e150], [1], [3], [0.01], [7]])
    other = PanelForecaster().fit(sales()[0] * units)
    assert_allclose(other.forecast_interval(6) / units, model.forecast_interval(6), rtol=1e-5)


def test_gaps_ragged_ends_and_bad_readings():
    X, future = sales()
    X[np.random.default_rng(1).random(X.shape) < 0.15] = np.nan
    X[0, :50] = X[1, -9:] = X[:, 60:63] = np.nan
    X[2, 70], X[3, 80] = -9999, 500
    given = X.astype(np.float32)
    model = PanelForecaster().fit(given)
    assert_array_equal(given, X.astype(np.float32))
    assert model.forecast(12).dtype == np.float32
    assert np.abs(model.forecast(12) - future).mean(axis=1).max() < 1.5


def test_a_series_that_ended_early_has_wider_intervals():
    X = np.random.default_rng(2).normal(size=(20, 100)).cumsum(axis=1)
    X[:10, -9:] = np.nan
    lower, upper = PanelForecaster().fit(X).forecast_interval(1)
    assert (upper - lower)[:10].mean() > 2 * (upper - lower)[10:].mean()


@pytest.mark.parametrize("n", [1, 2, 3, 5, 13, 40])
def test_short_constant_and_empty_series(n):
    X = np.full((5, n), np.nan)
    X[0], X[1], X[2], X[3, -1] = 7, 0, np.random.default_rng(n).normal(size=n), -3
    with pytest.warns(UserWarning, match="Series 4: empty"):
        model = PanelForecaster().fit(X)
    assert_allclose(model.forecast(9)[[0, 1, 3]], np.tile([[7], [0], [-3]], 9), atol=1e-6)
    assert np.isfinite(model.forecast_interval(9)).all()


@pytest.mark.parametrize("period", [3.7, 4, (2, 3)])
def test_a_period_as_long_as_the_data(period):
    model = PanelForecaster(period=period).fit([[1, np.nan, 3, 2], [4, 1, 4, np.nan]])
    assert 0 < model.forecast(6).min() < model.forecast(6).max() < 8


def test_common_trends_help_series_that_share_a_level():
    rng = np.random.default_rng(3)
    level = np.outer(rng.uniform(0.5, 2, 40), rng.normal(size=300).cumsum())
    history = History.of(level + rng.normal(0, 4, level.shape))
    origins = np.arange(250, 300, 5)
    common, own = (
        rmse(member_forecasts([name], history, origins, 1, {})[0, ..., 0], level[:, origins].T)
        for name in ("common_trends", "smoothing")
    )
    assert common < 0.9 * own


def test_a_weekday_is_forecast_by_weekdays():
    rng, t = np.random.default_rng(4), np.arange(24 * 29)
    truth = 5 + np.where(t // 24 % 7 < 5, 10, 2) * np.sin(t * np.pi / 24) ** 2
    model = PanelForecaster("similar_cycles").fit(truth[:-24] + rng.normal(0, 0.5, (3, 24 * 28)))
    assert model.periods_ == (24, 168)
    assert rmse(model.forecast(24), truth[-24:]) < 0.3


def test_an_item_that_stopped_selling_fades():
    X = np.random.default_rng(0).poisson(np.repeat([1, 0], 30), (20, 60))
    assert 0 <= PanelForecaster().fit(X).forecast(3).mean() < X.mean() / 10


def test_bounds():
    X = np.linspace(40, 2, 60) + np.random.default_rng(5).uniform(-1, 1, (3, 60))
    assert PanelForecaster().fit(X).forecast_interval(30)[0].min() == 0
    assert PanelForecaster(bounds=None).fit(X).forecast(30).min() < -5
    lower, upper = PanelForecaster(bounds=(-2, 1)).fit(X).forecast_interval(30)
    assert (lower.min(), upper.max()) == (-2, 1)


def test_running_totals_do_not_fall():
    rate = 3 + 2.9 * np.sin(np.arange(168) * np.pi / 12)
    X = np.random.default_rng(6).poisson(rate * [[0.1], [1], [10]]).cumsum(axis=1).astype(float)
    X[1, 100] = 0
    model = PanelForecaster().fit(X[:, :144])
    for path in (model.forecast(24), *model.forecast_interval(24)):
        assert (np.diff(path, prepend=X[:, 143:144]) >= 0).all()
    assert_allclose(model.forecast(24)[1:, -1] - X[1:, 143], [72, 720], rtol=0.25)


def test_totals_that_rise_rarely_or_jump_at_the_end_do_not_fall():
    X = np.random.default_rng(0).poisson(0.08, (20, 100)).cumsum(axis=1).astype(float)
    X[0, -1] += 60
    assert (PanelForecaster().fit(X).forecast_interval(9)[0] >= X[:, -1:]).all()


@pytest.mark.parametrize("members", ["auto", [TRMF([Seasonal(1, period=12), Free(1)])]])
def test_known_regressors(members):
    rng = np.random.default_rng(7)
    promotion, price = 1.0 * (rng.random((1, 96)) < 0.15), rng.normal(size=(6, 1, 96))
    truth = 50 + 5 * np.sin(np.arange(96) * np.pi / 6) + 30 * promotion - 4 * price[:, 0]
    X = truth[:, :84] + rng.normal(0, 0.5, (6, 84))
    model = PanelForecaster(members)
    model.fit(X, regressors=promotion[:, :84], series_regressors=price[..., :84])
    future = {"regressors": promotion[:, 84:], "series_regressors": price[..., 84:]}
    assert_allclose(model.coef_, np.tile([30, -4], (6, 1)), atol=0.6)
    if members == "auto":
        assert rmse(model.forecast(12, **future), truth[:, 84:]) < 0.4
    else:
        assert_allclose(
            model.forecast(12, **future), model.estimators_["TRMF"].forecast(12, **future)
        )
    with pytest.raises(ValueError, match="fitted with regressors"):
        model.forecast(12)


def test_a_users_member_gets_the_weight_that_it_earns():
    noise = np.random.default_rng(8).normal(size=(8, 120))
    noise[:, 30] = np.nan
    members = [Mean(), ("again", Mean()), "similar_cycles"]
    on_noise = PanelForecaster(members).fit(noise)
    on_walks = PanelForecaster(members).fit(np.nancumsum(noise, axis=1))
    assert on_noise.member_names_ == ["Mean", "again", "similar_cycles"]
    assert on_noise.weights_[:, 2].mean() < 0.1
    assert on_walks.weights_[:, 2].mean() > 0.8
    assert not hasattr(members[0], "means")


def test_regressors_in_another_order_are_refused():
    X = pd.DataFrame(sales(2)[0], index=["a", "b"])
    price = pd.DataFrame(np.ones(X.shape), index=["b", "a"])
    with pytest.raises(ValueError, match="another order"):
        PanelForecaster().fit(X, series_regressors=price)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"members": []}, "members is empty"),
        ({"members": ["ets"]}, "Each of members"),
        ({"members": [Mean]}, "Each of members"),
        ({"period": 500}, "period must be"),
        ({"bounds": (1, 0)}, "bounds must be"),
        ({"robust": "yes"}, "robust must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        PanelForecaster(**arguments).fit(sales()[0])


def test_bad_requests(model):
    with pytest.raises(ValueError, match="horizon must be"):
        model.forecast(0)
    with pytest.raises(MemoryError, match="shorter horizon"):
        model.forecast(10**10)
    with pytest.raises(ValueError, match="coverage must be"):
        model.forecast_interval(3, coverage=80)
    with pytest.raises(ValueError, match="No member has a forecast"):
        PanelForecaster("common_trends").fit(sales()[0][:, :20]).forecast(1)
