"""The factors, given the loadings: least squares within the span of the basis.

A weak prior settles what the data leave open, such as a stretch that no series has. It gives each
cosine of a factor ten times the variance that the data show around that frequency.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft, ndimage

from trendmf._core.conjugate_gradients import Effort, conjugate_gradients
from trendmf._core.types import Array
from trendmf._trend.paper.span import Span

# The next step of EM changes the system anyway.
_EFFORT = Effort(reduction=0.0, steps=5)
_KERNEL = np.array([1, 2, 3, 2, 1]) / 9
_dct, _idct = partial(fft.dct, norm="ortho"), partial(fft.idct, norm="ortho")


@dataclass(frozen=True)
class NormalEquations:
    """The data ask for ``apply(factors) == targets``."""

    precisions: Array  # (n_timestamps, k, k)
    targets: Array
    # For series with their own levels: their weights in time, of sum 1, and their precisions.
    levels: list[tuple[Array, Array]]

    def curvature(self, direction: Array) -> Array:
        """As `apply`, but with the levels following, lest the two creep along by turns."""
        product = self.apply(direction)
        for weights, precisions in self.levels:
            shifts = _times_each(precisions, direction @ weights.T)
            product -= 0.99 * shifts @ weights  # In full, a shift of all factors would be free.
        return product

    def apply(self, factors: Array) -> Array:
        return _times_each(self.precisions, factors)


def update_factors(factors: Array, equations: NormalEquations, span: Span) -> tuple[Array, Array]:
    """Move towards the posterior mean. Also gives the variances of an entry and of a step."""
    n = factors.shape[1]
    # The precision at each frequency, had the gaps been spread evenly.
    even = np.einsum("tjj->j", equations.precisions)[:, None] / n

    def restrict(waves: Array) -> Array:
        return _dct(span.series(span.coordinates(_idct(waves))))

    waves, pull = _dct(factors), restrict(_dct(equations.targets - equations.apply(factors)))
    # The spectrum is read off the factors as the data alone would have them, without the prior.
    power = (waves + pull / even) ** 2 * even
    prior = even / (10 * (1 + ndimage.correlate1d(power, _KERNEL, axis=1)))
    prior *= _against_aliases(np.einsum("tjj->t", equations.precisions) == 0)
    variances = 1 / (even + prior)
    waves += conjugate_gradients(
        lambda step: restrict(_dct(equations.curvature(_idct(step))) + prior * step),
        lambda residual: restrict(variances * residual),
        pull - restrict(prior * waves),
        np.zeros(waves.shape),
        _EFFORT,
    )
    step_gains = 2 - 2 * np.cos(np.pi * np.arange(n) / n)
    uncertainty = np.array([variances.mean(axis=1), variances @ step_gains / n])
    return _idct(waves), uncertainty * span.size / n


def _against_aliases(empty: Array) -> Array | float:
    """Readings a regular step apart cannot tell a fast wave from a slow one. Prefer the slow."""
    counts = np.bincount(np.diff(np.flatnonzero(~empty)), minlength=2)
    step = int(counts.argmax())
    if step < 2 or 3 * counts[step] < 2 * counts.sum():
        return 1.0
    return 1 + (np.arange(len(empty)) * step / len(empty)) ** 8  # A Butterworth filter at Nyquist.


def _times_each(matrices: Array, factors: Array) -> Array:
    return (matrices @ factors.T[:, :, None])[:, :, 0].T
