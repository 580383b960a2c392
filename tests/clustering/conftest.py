import numpy as np
import pytest

SHAPES = (
    lambda t: np.exp(-((t / 0.06) ** 2)),
    lambda t: 1.0 * (np.abs(t) < 0.12),
    lambda t: np.sin(30 * t) * np.exp(-((t / 0.15) ** 2)),
)


@pytest.fixture(scope="session")
def shapes():
    """Noisy peaks, plateaus and ripples, each at a random time, and their labels."""

    def make(sizes=(25, 20, 15), n=80, shift=0.15, noise=0.05, seed=0):
        rng = np.random.default_rng(seed)
        y = np.repeat(np.arange(len(sizes)), sizes)
        t = np.linspace(-0.5, 0.5, n)
        X = np.array([SHAPES[kind](t + rng.uniform(-shift, shift)) for kind in y])
        return X + rng.normal(0, noise, X.shape), y

    return make
