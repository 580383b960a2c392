"""What random matrix theory says of a (d, size) matrix of signal plus noise of variance 1.

`squares` are its squared singular values.
"""

import numpy as np

from trendmf._core.types import Array

# The 99th percentile of the Tracy-Widom law.
_TRACY_WIDOM = 2.02


def noise_edge(d: Array | float, size: Array | float) -> Array:
    """The squared singular value that noise alone seldom exceeds."""
    root = np.sqrt(d) + np.sqrt(size)
    return root**2 + _TRACY_WIDOM * root * np.cbrt(1 / np.sqrt(d) + 1 / np.sqrt(size))


def lost_squares(squares: Array, d: float, size: int, edge: float) -> Array:
    """How much Gavish and Donoho's rule for Frobenius loss takes off each square.

    All of it is taken up to `edge`.
    """
    detected = squares > edge
    return np.where(detected, 2 * (d + size) - (d - size) ** 2 / np.maximum(squares, 1), squares)


def kept_share(squares: Array, d: float, size: int, edge: float) -> Array:
    """The factor by which the rule multiplies each singular value."""
    lost = lost_squares(squares, d, size, edge)
    return np.sqrt(1 - np.divide(lost, squares, out=np.ones_like(lost), where=squares > 0))
