import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from trendmf.bases import (
    Cosine,
    Custom,
    Fourier,
    Harmonic,
    Identity,
    Periodic,
    SeasonalSmooth,
    Spline,
)
from trendmf.bases._filters import WHITE, apply_filter

MAKERS = [
    Cosine,
    Periodic,
    Spline,
    lambda n, tau: Fourier(n, tau - 1 + tau % 2),
    lambda n, tau: Identity(n),
    lambda n, tau: Harmonic(n, (4, max(tau - 0.3, 2)), (None, 3)),
    lambda n, tau: SeasonalSmooth(Cosine(n, tau), (3, 5.5)),
    lambda n, tau: Custom(np.random.default_rng(0).normal(size=(tau, n))),
    lambda n, tau: SeasonalSmooth(Cosine(n, tau), 5),
    lambda n, tau: SeasonalSmooth(Spline(n, 3), max(tau, 2)),
]
RED = np.array([0.1, -0.7, 1.5, -0.7, 0.1])


@pytest.mark.parametrize("make", MAKERS)
@given(st.integers(6, 150), st.floats(0, 1), st.sampled_from([1, 700]))
def test_fast_products_match_the_matrix(make, n, share, n_series):
    basis = make(n, max(1, int(share * n)))
    matrix = basis.matrix()
    rng = np.random.default_rng(0)
    X, coefficients = rng.normal(size=(n_series, n)), rng.normal(size=(n_series, basis.tau))
    assert_allclose(basis.project(X), X @ matrix.T, atol=1e-9)
    assert_allclose(basis.expand(coefficients), coefficients @ matrix, atol=1e-9)
    for taps in (WHITE, RED):
        gram = basis._gram(taps)
        gram = np.diag(gram) if gram.ndim == 1 else gram
        assert_allclose(gram, apply_filter(matrix, taps) @ matrix.T, atol=1e-9)


@pytest.mark.parametrize("kind", [Cosine, Fourier, lambda n, tau: Harmonic(n, 52.18, tau // 2)])
@pytest.mark.parametrize("n", [8192, 9357])
def test_long_series_are_taken_in_segments(kind, n):
    basis, X = kind(n, 21), np.random.default_rng(0).normal(size=(3, n))
    assert_allclose(basis.project(X), X @ basis.matrix().T, atol=1e-9)
    assert_allclose(basis.expand(X[:, :21]), X[:, :21] @ basis.matrix(), atol=1e-9)


def test_fourier_is_the_papers_matrix():
    angle = 2 * np.pi * np.arange(1, 11) / 10
    waves = np.sqrt(2) * np.array([np.cos(angle), np.sin(angle)])
    assert_allclose(Fourier(10, 3).matrix(), np.vstack([np.ones(10), waves]), atol=1e-14)


@pytest.mark.parametrize("tau", [4, 9])
def test_splines_hold_every_cubic(tau):
    matrix, cubic = Spline(50, tau).matrix(), (np.arange(50.0) - 20) ** 3
    assert_allclose(np.linalg.lstsq(matrix.T, cubic, rcond=None)[0] @ matrix, cubic, atol=1e-8)


@pytest.mark.parametrize("period", [2, 7, 12, (4, 12)])
def test_all_the_harmonics_of_a_whole_period_span_its_indicators(period):
    waves, indicators = Harmonic(50, period).matrix(), Periodic(50, int(np.max(period))).matrix()
    assert len(waves) == len(indicators)
    assert_allclose(indicators @ np.linalg.pinv(waves) @ waves, indicators, atol=1e-10)


def test_a_cached_matrix_is_not_pickled():
    basis = Cosine(1000, 10)
    basis.project(np.ones((100, 1000)))
    assert len(pickle.dumps(basis)) < 500


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Fourier(10, 4), "Use 3 or 5"),
        (lambda: Cosine(10, 11), "tau <= 10"),
        (lambda: Custom([[1, 2, 3], [2, 4, 6]]), "rank-deficient"),
        (lambda: Harmonic(10, 1.5), "period must be"),
        (lambda: Harmonic(10, []), "period must be"),
        (lambda: Harmonic(10, (3, 4), [1]), "one for each"),
        (lambda: Harmonic(10, 4, 0), "n_harmonics must be"),
        (lambda: Custom([1, 2, 3]), "shape"),
        (lambda: SeasonalSmooth(Cosine(10, 2), 11), "period=11"),
    ],
)
def test_bad_bases(make, message):
    with pytest.raises(ValueError, match=message):
        make()
