"""The outputs of Rssa 1.1, on both solver paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trendmf import SSA

pytestmark = pytest.mark.parametrize("solver", ["dense", "lanczos"])


@pytest.fixture(scope="module")
def rssa(reference):
    return {name: np.array(value) for name, value in reference("ssa").items()}


def fit(rssa, n_components, solver, rows=1, **options):
    X = rssa["X"][:rows]
    return SSA(int(rssa["window"]), n_components, solver=solver, **options).fit(X), X


def agrees(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-7)


def test_singular_values(rssa, solver):
    agrees(fit(rssa, 10, solver)[0].singular_values_[0], rssa["singular_values"])


def test_elementary_series_and_their_correlations(rssa, solver):
    ssa, X = fit(rssa, 6, solver)
    agrees(ssa.decompose(X)[0], rssa["elementary"])
    agrees(ssa.denoise(X)[0], rssa["elementary"].sum(axis=0))
    agrees(ssa.w_correlation(X)[0], rssa["w_correlation"])


@pytest.mark.parametrize("method", ["recurrent", "vector"])
def test_forecast(rssa, solver, method):
    agrees(fit(rssa, 6, solver)[0].forecast(24, method)[0], rssa[f"{method}_forecast"])


def test_periods(rssa, solver):
    ssa, X = fit(rssa, 6, solver)
    periods = ssa.periods(X)[0]
    agrees(np.sort(periods)[:4], rssa["periods"])


def test_toeplitz(rssa, solver):
    ssa, X = fit(rssa, 6, solver, method="toeplitz")
    agrees(ssa.denoise(X)[0], rssa["toeplitz_denoised"])


def test_multichannel(rssa, solver):
    agrees(
        fit(rssa, 10, solver, 2, shared=True)[0].singular_values_, rssa["shared_singular_values"]
    )
    ssa, X = fit(rssa, 6, solver, 2, shared=True)
    agrees(ssa.denoise(X), rssa["shared_denoised"])
