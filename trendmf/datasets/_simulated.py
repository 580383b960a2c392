"""The simulation design of the paper."""

import numpy as np
from sklearn.utils import check_random_state

from trendmf._core.types import Array
from trendmf._core.validation import check_integer, check_number

_FACTOR_SD = 0.5


def make_trends(
    n_series: int = 100,
    n_timestamps: int = 600,
    *,
    n_components: int = 3,
    tau: int | None = 25,
    noise: float = 0.5,
    rho: float = 0.0,
    df: float | None = None,
    random_state: int | np.random.RandomState | None = None,
) -> tuple[Array, Array]:
    """Simulate noisy series that share a few smooth trends.

    The trend is `U V Λ`, where U and V have Gaussian entries of standard deviation 0.5 and
    Λ holds the first `tau` functions of the Fourier basis.

    Parameters
    ----------
    n_series : int, default=100
        The number of series, d.
    n_timestamps : int, default=600
        The length of each series, n.
    n_components : int, default=3
        The rank of the trend, k.
    tau : int or None, default=25
        The number of Fourier functions, which is odd. None gives a low-rank matrix `U V`
        with no structure in time.
    noise : float, default=0.5
        The paper's s_v. The noise has scale `noise * sqrt(tau)`, or `noise` if `tau` is None,
        so that one value is equally difficult for any `tau`: 0.1 is easy and 2 is hard.
    rho : float, default=0.0
        The autocorrelation of the noise, between -1 and 1. The noise is a stationary AR(1)
        process whose innovations have the scale above.
    df : float, optional
        Draw the innovations from Student's law with these degrees of freedom, times the scale
        above and not standardised. The default is Gaussian.
    random_state : int or RandomState, optional
        The seed. The trend that it gives does not depend on `noise`, `rho` or `df`.

    Returns
    -------
    X : ndarray of shape (n_series, n_timestamps)
        The trend plus noise.
    trend : ndarray of shape (n_series, n_timestamps)
        The trend alone.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf.datasets import make_trends
    >>> X, trend = make_trends(random_state=0)
    >>> X.shape, int(np.linalg.matrix_rank(trend))
    ((100, 600), 3)
    """
    d = check_integer(n_series, "n_series")
    n = check_integer(n_timestamps, "n_timestamps")
    k = check_integer(n_components, "n_components")
    size = n if tau is None else check_integer(tau, "tau")
    scale = check_number(noise, "noise") * (1.0 if tau is None else np.sqrt(size))
    if tau is not None and (size % 2 == 0 or size > n):
        raise ValueError(f"tau must be None, or odd and at most n_timestamps={n}, got {tau}.")
    if k > min(d, size):
        raise ValueError(
            f"n_components={k} exceeds the largest possible rank, {min(d, size)}. "
            "Lower it, or raise n_series and tau."
        )
    if abs(check_number(rho, "rho", minimum=-1)) >= 1:
        raise ValueError(f"rho must lie strictly between -1 and 1, got {rho!r}.")
    if df is not None and check_number(df, "df") == 0:
        raise ValueError("df must be positive, or None for Gaussian noise, got 0.")

    rng = check_random_state(random_state)
    trend = rng.normal(0, _FACTOR_SD, (d, k)) @ rng.normal(0, _FACTOR_SD, (k, size))
    if tau is not None:
        trend = trend @ _fourier_functions(n, size)
    errors = rng.normal(0, scale, (d, n)) if df is None else scale * rng.standard_t(df, (d, n))
    return trend + (_autoregress(errors, rho) if rho else errors), trend


def _fourier_functions(n: int, tau: int) -> Array:
    angle = 2 * np.pi * np.outer(np.arange(1, tau // 2 + 1), np.arange(1, n + 1) / n)
    functions = np.ones((tau, n))
    functions[1::2] = np.sqrt(2) * np.cos(angle)
    functions[2::2] = np.sqrt(2) * np.sin(angle)
    return functions


def _autoregress(innovations: Array, rho: float) -> Array:
    from scipy.signal import lfilter  # Slow to import, and seldom needed.

    # Starting at the stationary variance leaves no burn-in.
    innovations[:, 0] /= np.sqrt(1 - rho**2)
    return lfilter([1.0], [1.0, -rho], innovations, axis=1)
