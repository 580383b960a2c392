"""The step of the gap algorithm that updates the factors."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from trendmf._core.types import Array
from trendmf._trend.paper.span import Span

Operator = Callable[[Array], Array]

# A spectrum read off the factor itself would hold it too tightly where it is.
_SLACK = 4.0
_MAX_WORK = 2**27


def update_factors(
    factors: Array, precisions: Array, targets: Array, span: Span
) -> tuple[Array, Array]:
    """Move towards the posterior mean of the factors; also give their posterior variance.

    The data ask for ``precisions[t] @ factors[:, t] == targets[:, t]`` at each timestamp. The
    prior gives each factor the spectrum that it shows, which is what carries it across
    timestamps that no series has.
    """
    n = factors.shape[1]
    local = np.einsum("tjj->jt", precisions)
    typical = np.maximum(local.mean(axis=1, keepdims=True), 1e-300)
    empty = ~local.any(axis=0)
    spectra = _spectra(factors, local)
    prior = _SLACK * spectra * _against_aliases(~empty, spectra.shape[1]) + 0.1 / typical
    gains = 1 / (typical + 1 / prior)

    def restrict(F: Array) -> Array:
        return F if span.size == n else span.series(span.coordinates(F))

    def normal(F: Array) -> Array:
        return restrict((precisions @ F.T[:, :, None])[:, :, 0].T + _by_frequency(F, 1 / prior))

    def as_if_even(F: Array) -> Array:
        return restrict(_by_frequency(F, gains))

    small = span.size < n and factors.size * span.size**2 <= _MAX_WORK
    guess = _each_alone(span, local, prior) if small and empty.any() else as_if_even
    factors = restrict(factors)
    factors = factors + _solve(normal, restrict(targets) - normal(factors), guess, 5)
    if span.size == n and empty.any():
        # Beside precise data, the steps above hardly move what only the prior decides.
        factors += _solve(
            lambda F: empty * _by_frequency(F, 1 / prior),
            -1.0 * empty * _by_frequency(factors, 1 / prior),
            lambda F: F / (1 / prior).mean(axis=1, keepdims=True),
            10,
        )
    freedom = np.minimum((typical * gains).mean(axis=1, keepdims=True), span.size / n)
    return factors, freedom / typical


def _against_aliases(seen: Array, size: int) -> Array | float:
    """On readings a regular step apart, a fast wave looks like a slow one. Prefer the slow."""
    count = seen.sum()
    in_runs = np.sum(seen[1:] & seen[:-1]) > 0.6 * count
    if in_runs or np.abs(fft.rfft(seen)[8:]).max(initial=0) <= 0.4 * count:
        return 1.0
    return 1 / (1 + (np.arange(size) / (size * seen.mean())) ** 8)


def _solve(normal: Operator, residual: Array, precondition: Operator, steps: int) -> Array:
    """A few steps of conjugate gradients: the next round changes the system anyway."""
    solution, direction = np.zeros((2, *residual.shape))
    previous, enough = np.inf, 0.0
    for _ in range(steps):
        smoothed = precondition(residual)
        size = float(np.vdot(residual, smoothed))
        if not size > enough:
            break
        direction, previous = smoothed + size / previous * direction, size
        image = normal(direction)
        length = size / np.vdot(direction, image)
        solution, residual = solution + length * direction, residual - length * image
        enough = enough or 1e-2 * size
    return solution


def _each_alone(span: Span, local: Array, prior: Array) -> Operator:
    """The exact solver of the system without the coupling between factors."""
    Q = span.series(np.eye(span.size))
    waves = _waves(Q)
    systems = np.array(
        [Q * h @ Q.T + waves / p @ waves.T for h, p in zip(local, prior, strict=True)]
    )
    inverses = np.linalg.pinv(systems, 1e-14, hermitian=True)
    return lambda F: np.einsum("jab,jb->ja", inverses, F @ Q.T) @ Q


def _waves(F: Array) -> Array:
    """Cosine coefficients, of rows mirrored up to a length at which the transform is fast."""
    extra = fft.next_fast_len(F.shape[1], real=True) - F.shape[1]
    return fft.dct(np.hstack([F, F[:, ::-1][:, :extra]]), norm="ortho", overwrite_x=True)


def _by_frequency(F: Array, gains: Array) -> Array:
    n, longer = F.shape[1], fft.idct(_waves(F) * gains, norm="ortho", overwrite_x=True)
    # Folding the extension back keeps the operator symmetric.
    longer[:, 2 * n - longer.shape[1] : n] += longer[:, n:][:, ::-1]
    return longer[:, :n]


def _spectra(factors: Array, weights: Array) -> Array:
    power = _waves(factors) ** 2
    if power.shape[1] > 1:
        # The level has nothing to say of the slowest waves.
        narrow = ndimage.correlate1d(power[:, 1:], np.array([1, 2, 3, 2, 1]) / 9, axis=1)
        wide = np.exp(ndimage.uniform_filter1d(np.log(narrow + 1e-300), 33, axis=1))
        # Only clear peaks count: chance ones would invent waves in the gaps.
        power[:, 1:] = np.maximum(wide, narrow - 3 * wide)
        # What a factor does where the data say little must not widen its own prior.
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        seen = (weights * (factors - (weights * factors).sum(axis=1, keepdims=True)) ** 2).sum(
            axis=1
        )
        power[:, 1:] *= np.minimum(seen / np.maximum(factors.var(axis=1), 1e-300), 1)[:, None]
    return power
