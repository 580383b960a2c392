import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from trendmf.datasets import make_trends


def test_follows_the_formula_of_the_paper():
    rng = np.random.RandomState(4)
    U, V = rng.normal(0, 0.5, (6, 2)), rng.normal(0, 0.5, (2, 5))
    angle = 2 * np.pi * np.arange(1, 41) / 40
    waves = [np.sqrt(2) * wave(j * angle) for j in (1, 2) for wave in (np.cos, np.sin)]
    expected = U @ V @ np.array([np.ones(40), *waves])

    X, trend = make_trends(6, 40, n_components=2, tau=5, noise=1.5, random_state=4)
    assert_allclose(trend, expected, atol=1e-13)
    assert_allclose(X, expected + rng.normal(0, 1.5 * np.sqrt(5), (6, 40)), atol=1e-13)


def test_no_trend_is_low_rank_and_rough():
    X, trend = make_trends(tau=None, noise=0.3, random_state=0)
    assert np.linalg.matrix_rank(trend) == 3
    assert abs(np.corrcoef(trend[0, 1:], trend[0, :-1])[0, 1]) < 0.15
    assert (X - trend).std() == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize("rho", [-0.8, 0.3, 0.8])
def test_autoregressive_noise_is_stationary_from_the_start(rho):
    errors = np.subtract(*make_trends(20_000, 9, tau=9, noise=1, rho=rho, random_state=0))
    assert_allclose(errors.std(axis=0), 3 / np.sqrt(1 - rho**2), rtol=0.02)
    assert_allclose(np.diag(np.corrcoef(errors.T), 1), rho, atol=0.02)


def test_student_noise_is_not_standardised():
    X, trend = make_trends(df=3, random_state=0)
    assert stats.kstest((X - trend).ravel() / 2.5, stats.t(3).cdf).pvalue > 0.01
    assert_array_equal(trend, make_trends(random_state=0)[1])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tau", 24),
        ("tau", 601),
        ("n_components", 26),
        ("n_series", 0),
        ("noise", -1),
        ("rho", 1),
        ("rho", -1),
        ("df", 0),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        make_trends(**{name: value})
