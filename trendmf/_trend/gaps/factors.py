"""The factors, given the loadings.

Each factor is a stationary process, with the spectrum that the data show. That prior smooths
a weak factor, and carries all of them across timestamps that no series has.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from trendmf._core.types import Array
from trendmf._trend.gaps.loadings import diff_transposed
from trendmf._trend.paper.span import Span

Operator = Callable[[Array], Array]

_CG_STEPS = 5
_KERNEL = np.array([1, 2, 3, 2, 1]) / 9
# The bias of the log of a periodogram under that kernel, and its variance times a window's width.
_LOG_BIAS, _LOG_VARIANCE = -0.25, 2.6
_CLEAR = 2.5  # In standard deviations: chance exceeds it at one frequency in a hundred.


@dataclass(frozen=True)
class NormalEquations:
    """The data ask for ``apply(factors) == targets``."""

    precisions: Array  # (n_timestamps, k, k)
    step_precisions: Array | None  # The same for the steps, if the noise is autocorrelated.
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
        product = _times_each(self.precisions, factors)
        if self.step_precisions is None:
            return product
        return product + diff_transposed(_times_each(self.step_precisions, np.diff(factors)))


def update_factors(
    factors: Array, equations: NormalEquations, span: Span | None
) -> tuple[Array, Array, Array]:
    """Move towards the posterior mean, within `span` if one is given.

    Also gives the posterior variances of an entry and of a step, and for each factor whether
    it explains more than its degrees of freedom would by chance.
    """
    n = factors.shape[1]
    step_gains = 2 - 2 * np.cos(np.pi * np.arange(n) / n)
    # The precision at each frequency, had the gaps been spread evenly.
    even = np.einsum("tjj->j", equations.precisions)[:, None] / n + np.zeros(n)
    if equations.step_precisions is not None:
        even += np.einsum("tjj->j", equations.step_precisions)[:, None] / n * step_gains

    def restrict(waves: Array) -> Array:
        return waves if span is None else _dct(span.series(span.coordinates(_idct(waves))))

    waves, pull = _dct(factors), restrict(_dct(equations.targets - equations.apply(factors)))
    # The spectrum is read off the factors as the data alone would have them, without the prior.
    power = (waves + pull / even) ** 2 * even
    if span is None:
        prior = even / np.maximum(_smooth_spectrum(power) - 1, 0.01)
    else:  # The user chose the span, so the prior only settles what the data leave open.
        prior = even / (10 * (1 + ndimage.correlate1d(power, _KERNEL, axis=1)))
    empty = np.einsum("tjj->t", equations.precisions) == 0
    prior *= _against_aliases(empty)
    variances = 1 / (even + prior)

    waves += _conjugate_gradients(
        lambda step: restrict(_dct(equations.curvature(_idct(step))) + prior * step),
        pull - restrict(prior * waves),
        lambda residual: restrict(variances * residual),
    )
    factors = _idct(waves)
    if span is None and empty.any():
        # Beside precise data, the steps above hardly move what only the prior decides.
        factors += _conjugate_gradients(
            lambda step: empty * _idct(prior * _dct(step)),
            empty * _idct(-prior * waves),
            lambda residual: residual / prior.mean(axis=1, keepdims=True),
        )
    useful = ((waves**2 - variances) * even).sum(axis=1) > 0
    uncertainty = np.array([variances.mean(axis=1), variances @ step_gains / n])
    return factors, uncertainty * (span.size / n if span else 1), useful


def _against_aliases(empty: Array) -> Array | float:
    """Readings a regular step apart cannot tell a fast wave from a slow one. Prefer the slow."""
    counts = np.bincount(np.diff(np.flatnonzero(~empty)), minlength=2)
    step = int(counts.argmax())
    if step < 2 or 3 * counts[step] < 2 * counts.sum():
        return 1.0
    return 1 + (np.arange(len(empty)) * step / len(empty)) ** 8  # A Butterworth filter at Nyquist.


def _conjugate_gradients(apply: Operator, residual: Array, precondition: Operator) -> Array:
    """A few steps towards the solution: the next step of EM changes the system anyway."""
    solution, direction, previous = np.zeros_like(residual), np.zeros_like(residual), np.inf
    for _ in range(_CG_STEPS):
        scaled = precondition(residual)
        size = float(np.vdot(residual, scaled))
        if not size > 0:
            break
        direction, previous = scaled + size / previous * direction, size
        image = apply(direction)
        length = size / np.vdot(direction, image)
        solution, residual = solution + length * direction, residual - length * image
    return solution


def _smooth_spectrum(power: Array) -> Array:
    """Smooth a periodogram in which noise has power 1.

    It starts flat, and takes finer detail only where that is clear: a chance peak would invent
    waves in the gaps. The first column, the level, says nothing of the others.
    """
    if power.shape[1] == 1:
        return np.maximum(power, 1)
    narrow = ndimage.correlate1d(power[:, 1:], _KERNEL, axis=1)
    logs = np.log(narrow + 1e-300) - _LOG_BIAS
    level = np.maximum(np.median(logs, axis=1, keepdims=True), 0)
    for width in (81, 17):
        local = np.maximum(ndimage.uniform_filter1d(logs, width, axis=1), 0)
        clear = np.abs(local - level) > _CLEAR * np.sqrt(_LOG_VARIANCE / width)
        level = np.where(clear, local, level)
    level = np.exp(level)
    return np.hstack([np.maximum(power[:, :1], 1), np.where(narrow > 4 * level, narrow, level)])


def _times_each(matrices: Array, factors: Array) -> Array:
    return (matrices @ factors.T[:, :, None])[:, :, 0].T


def _dct(factors: Array) -> Array:
    return fft.dct(factors, norm="ortho")


def _idct(waves: Array) -> Array:
    return fft.idct(waves, norm="ortho")
