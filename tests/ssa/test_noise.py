import numpy as np
import pytest
from scipy.signal import lfilter

from trendmf._ssa.automatic.noise import fit_noise


@pytest.mark.parametrize(("ar", "ma"), [(0, 0), (0.6, 0), (0, -0.54), (0.45, 0.54)])
def test_the_noise_is_recovered_beneath_a_trend_and_cycles(ar, ma):
    t, shocks = np.arange(4000), np.random.default_rng(0).normal(0, 2, (9, 4000))
    noise = fit_noise(
        t / 100 + 9 * np.sin(t / 3) + np.sin(t) + lfilter([1, ma], [1, -ar], shocks), False
    )
    assert np.median(noise.innovation) == pytest.approx(4, rel=0.1)
    assert np.median([noise.ar, noise.ma], axis=1) == pytest.approx([ar, ma], abs=0.1)
    assert not noise.has_walk.any()


def test_a_walk_is_told_from_its_noise():
    steps, errors = np.random.default_rng(0).normal(size=(2, 9, 2000))
    noise = fit_noise(steps.cumsum(axis=1) + 2 * errors, False)
    assert noise.has_walk.all()
    assert np.median(noise.innovation) == pytest.approx(4, rel=0.2)
