"""What random matrix theory says of a matrix of signal plus noise of variance 1.

The matrix has `d` rows and `size` columns, and `squares` are its squared singular values, the
largest first.

References
----------
Johnstone (2001), On the distribution of the largest eigenvalue in principal components analysis.
Johnstone (2008), Multivariate analysis and Jacobi ensembles.
Gavish and Donoho (2017), Optimal shrinkage of singular values.
"""

import numpy as np

from trendmf._core.types import Array

# The level of every test, and the percentile of the Tracy-Widom law that gives it.
FALSE_ALARMS, _TRACY_WIDOM = 1e-3, 3.27
# The noise model is an estimate, and with many series the edge is sharper than its error.
_MARGIN = 1.05
# While the variances are rough, a component must exceed the edge by this factor.
CLEAR = 1.5


def noise_edge(d: Array | float, size: Array | float) -> Array:
    """The squared singular value that noise alone seldom exceeds."""
    root = np.sqrt(d) + np.sqrt(size)
    return _MARGIN * (root**2 + _TRACY_WIDOM * root * np.cbrt(1 / np.sqrt(d) + 1 / np.sqrt(size)))


def kept_share(squares: Array, d: float, size: int) -> Array:
    """Gavish and Donoho's factor on each singular value, for Frobenius loss; 0 within the noise."""
    clear = squares > noise_edge(d, size)
    squares = np.where(clear, squares, np.inf)
    return clear * np.sqrt(1 - (2 * (d + size) - (d - size) ** 2 / squares) / squares)


def count_spikes(squares: Array, d: int, size: int, raised: float = 1.0) -> int:
    """How many components exceed the edge, when the variance of the noise is that of the rest.

    The count is the largest that passes, since a weak component shows only once the strong ones
    are out. Beyond two thirds of them, the small rest must itself look like noise.
    """
    short, long = sorted((d, size))
    # The nearer the matrix is to square, the more values it takes to measure the noise.
    rest = max(2, int(np.ceil(short * np.sqrt(short / long) / 3)))
    ranks = np.arange(1, max(2 * short // 3, short - rest) + 1)
    squares = np.maximum(squares, 1e-14 * squares[0])
    variances = np.cumsum(squares[::-1])[::-1][ranks] / ((d - ranks) * (size - ranks))
    # The more components there are, the less sure are the variances that whitened the matrix.
    edges = (raised + (ranks - 1) / short) * variances * noise_edge(d - ranks + 1, size - ranks + 1)
    clear = (squares[ranks - 1] > edges) & ((3 * ranks <= 2 * short) | (squares[ranks] <= edges))
    return int(max(ranks[clear], default=0))


def largest_root(p: int, inside: int, outside: int) -> float:
    """Roy's test: the ratio of two sums of squares that no mixture of p noises often exceeds.

    The sums have `inside` and `outside` degrees of freedom.
    """
    total = inside + outside - 1
    low, high = (2 * np.arcsin(np.sqrt((size - 0.5) / total)) for size in sorted((p, inside)))
    spread = np.cbrt(16 / (total**2 * np.sin(low + high) ** 2 * np.sin(low) * np.sin(high)))
    return float(np.tan((low + high) / 2) ** 2 * np.exp(_TRACY_WIDOM * spread))
