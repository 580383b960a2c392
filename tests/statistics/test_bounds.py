import numpy as np
import pytest
from numpy.testing import assert_array_equal

from trendmf._statistics.bounds import Bounds


def floored(X):
    return (Bounds.fit(X, "auto", automatic=True).clip(-np.ones((len(X), 2)), X) == 0).all(axis=1)


def test_a_panel_without_negative_values_stays_so():
    assert floored(np.array([[9, 7, np.nan, 1], [0, 0, 3, 0]])).all()


def test_a_mixed_panel_is_judged_series_by_series():
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.4, 8, 200) * (rng.random(200) < 0.4)
    X = np.array([rng.normal(size=200), rain, rng.normal(50, 5, 200)])
    assert floored(X).tolist() == [False, True, True]


def test_anomalies_that_stay_positive_by_chance_are_not_clipped():
    rng = np.random.default_rng(0)
    walks, returns = rng.normal(size=(200, 60)).cumsum(axis=1), rng.normal(size=(200, 5))
    for X in (walks, walks - walks[:, :1], returns):
        assert (X >= 0).all(axis=1).any()
        assert not floored(X).any()


def test_given_limits_and_none():
    X, values = np.ones((1, 3)), np.float32([[-5, 0.5, 5]])
    for bounds, expected in {(0, 1): [0, 0.5, 1], (None, 1): [-5, 0.5, 1], None: values[0]}.items():
        clipped = Bounds.fit(X, bounds, automatic=True).clip(values, X)
        assert_array_equal(clipped[0], expected)
        assert clipped.dtype == np.float32
    assert_array_equal(Bounds.fit(X, "auto", automatic=False).clip(values, X), values)


@pytest.mark.parametrize("bounds", ["positive", 0, (1, 0), (0, np.nan), (0, 1, 2), ("a", 1)])
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match=r"bounds must be 'auto', None, or \(low, high\)"):
        Bounds.fit(np.ones((1, 3)), bounds, automatic=True)


def test_limits_are_where_readings_pile_up_and_not_at_a_peak_or_a_plateau():
    rng, t = np.random.default_rng(0), np.arange(600)
    noise, steps = rng.normal(size=600), np.repeat([1.0, 2, 3, 4], [50, 50, 50, 450])
    X = np.array([noise.clip(-1, 0.5), noise.round(), np.round(9.49 * np.sin(t / 30)), steps - 2])
    X = np.vstack([X, X[0] * (1 + 1e-7 * rng.uniform(-1, 1, 600)), np.full(600, np.nan) * X[0]])
    X[:, ::7] = np.nan
    bounds = Bounds.fit(X, "auto", automatic=True)
    assert bounds.highs(X).ravel() == pytest.approx([0.5, np.inf, np.inf, np.inf, 0.5, np.inf])
    assert bounds.lows(X[:5]).ravel() == pytest.approx([-1, -np.inf, -np.inf, -np.inf, -1])
