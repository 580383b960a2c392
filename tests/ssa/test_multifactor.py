"""Sections 3 and 4 of Troyan and Kiselev, "Multifactor analysis of time series" (2003)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trendmf import SSA

t = np.arange(201)
SAMPLE = 1.0 * (t == 100)
SINE = np.sin(2 * np.pi * t / 20)
SINE_AND_LINE = 0.01 * t + SINE + np.cos(2 * np.pi * t / 20)
PHASE = ((t - 100) / 8) ** 2


def recover(x, window, k):
    return SSA(window, k, method="correlation").fit_transform([x])[0]


@pytest.mark.parametrize(
    ("x", "window", "k", "share_lost"),
    [
        pytest.param(SAMPLE, 5, 3, 0.3, id="unit sample"),
        pytest.param(1.0 * (t >= 100), 5, 3, 0.003, id="unit step"),
        pytest.param(np.maximum(0, 1 - np.abs(t - 100) / 20), 5, 3, 1e-4, id="roof"),
        pytest.param((1 - 2 * PHASE) * np.exp(-PHASE), 5, 3, 1e-4, id="Ricker wavelet"),
        pytest.param(SINE, 5, 3, 1e-20, id="sine"),
        pytest.param(SINE_AND_LINE, 40, 3, 1e-20, id="sine and line"),
        pytest.param(SINE + SAMPLE, 10, 5, 0.005, id="sine and unit sample"),
    ],
)
def test_simple_functions(x, window, k, share_lost):
    assert np.mean((recover(x, window, k) - x) ** 2) < share_lost * x.var()
    full = SSA(window, window, method="correlation").fit([x])
    assert_allclose(full.eigenvalues_.sum(), window)
    assert_allclose(full.denoise([x])[0], x, atol=1e-10)


def test_unit_sample_has_four_equal_eigenvalues_and_a_smaller_one():
    # Its lagged copies all have the correlation -1 / 196.
    values = SSA(5, 5, method="correlation").fit([SAMPLE]).eigenvalues_[0]
    assert_allclose(values, [1 + 1 / 196] * 4 + [1 - 4 / 196])


def test_two_components_of_a_sine_draw_a_circle():
    x = [SINE[:184]]
    first, second = (
        SSA(5, 2, method="correlation").fit(x).principal_components(x, normalize=True)[0]
    )
    assert_allclose(first**2 + second**2, 2 / 180)


def test_sine_and_line_under_noise():
    noisy = SINE_AND_LINE + np.random.default_rng(0).normal(size=201)
    assert np.mean((recover(noisy, 40, 3) - SINE_AND_LINE) ** 2) < 0.15


def test_monthly_and_yearly_data_have_the_same_slow_component():
    months = np.arange(12 * 150)
    slow = 7 + months / 1500 + 0.3 * np.sin(2 * np.pi * months / 2000)
    seasons = 6 * np.cos(2 * np.pi * months / 12) + 1.5 * np.cos(2 * np.pi * months / 6)
    monthly = (slow + seasons + np.random.default_rng(0).normal(size=len(months)))[None]
    yearly = monthly.reshape(1, -1, 12).mean(axis=2)

    from_years = SSA(60, 1, method="correlation").fit_transform(yearly)[0]
    # The four seasonal components come first; the slow one is the fifth, as in the text.
    ssa = SSA(720, 5, method="correlation").fit(monthly)
    from_months = ssa.decompose(monthly, [[4]]).reshape(-1, 12).mean(axis=1)
    difference = np.abs(from_months - from_years) / np.ptp(from_years)
    assert difference.mean() < 0.02
    assert difference.max() < 0.1
    assert np.abs(from_months - slow.reshape(-1, 12).mean(axis=1)).mean() < 0.1
