"""The step of the gap algorithm that updates the factors."""

import numpy as np
from scipy import fft, ndimage

from trendmf._shared.types import Array
from trendmf._trend.frame import Frame

_STEPS = 5


def update_factors(
    factors: Array, uncertainty: Array, precisions: Array, targets: Array, frame: Frame
) -> tuple[Array, Array]:
    """Move towards the posterior mean of the factors; also give their posterior variance.

    The data ask for ``precisions[t] @ factors[:, t] == targets[:, t]`` at each timestamp. The
    prior gives each factor the spectrum that it shows, which is what carries it across
    timestamps that no series has.
    """
    n = factors.shape[1]
    local = np.einsum("tjj->jt", precisions)
    typical = np.maximum(local.mean(axis=1, keepdims=True), 1e-300)
    prior = _spectra(factors) + 0.02 / typical
    complete = frame.size == n

    def restrict(F: Array) -> Array:
        return F if complete else frame.series(frame.coordinates(F))

    def by_frequency(F: Array, gains: Array) -> Array:
        return fft.idct(fft.dct(F, norm="ortho") * gains, norm="ortho")

    def normal(F: Array) -> Array:
        return restrict(np.einsum("tjk,kt->jt", precisions, F) + by_frequency(F, 1 / prior))

    # Conjugate gradients, preconditioned by the same problem with the gaps spread evenly.
    gains = 1 / (typical + 1 / prior)
    factors = restrict(factors)
    residual = restrict(targets) - normal(factors)
    direction, previous = np.zeros_like(factors), np.inf
    for step in range(_STEPS):
        smoothed = restrict(by_frequency(residual, gains))
        size = np.vdot(residual, smoothed)
        if step == 0:
            enough = 1e-2 * size
        if not size > enough:
            break
        direction, previous = smoothed + size / previous * direction, size
        image = normal(direction)
        length = size / np.vdot(direction, image)
        factors, residual = factors + length * direction, residual - length * image

    freedom = np.minimum((typical * gains).sum(axis=1, keepdims=True), frame.size) / n
    return factors, np.broadcast_to(freedom / typical, factors.shape)


def _spectra(factors: Array) -> Array:
    power = fft.dct(factors, norm="ortho") ** 2
    if power.shape[1] > 1:
        # The level has nothing to say of the slowest waves.
        weights = np.array([1, 2, 3, 2, 1]) / 9
        power[:, 1:] = ndimage.correlate1d(power[:, 1:], weights, axis=1, mode="reflect")
    return power
