"""Step 3: which trends are common.

Real series share a continuum of ever weaker trends, all far above the noise. Only the leading ones
come back in other series of the same kind. So the trends are ordered by the variance that they
explain in the standardised series, and the rank is the larger of two counts:

- The trends that hold more than 1 / n_series of what all the trends explain, which is Kaiser's rule
  for the series without their noise, and at least 3% of it. Each trend leaves out the series that
  it explains best, so that one series cannot make a trend common.
- The trends before the last wide gap between eigenvalues, which shows that there is no continuum,
  if they explain at least 1%.

References
----------
Kaiser (1960), The application of electronic computers to factor analysis.
Ahn and Horenstein (2013), Eigenvalue ratio test for the number of factors.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.components import left_vectors
from trendmf._trend.automatic.widening import PAPER_RANK

_LEAST_SHARE = 0.03
WIDE_GAP = 4.0


def principal_trends(cosines: Array, trends: Array) -> tuple[Array, Array]:
    """Orthonormal mixtures of `trends`, the strongest first, and each series' loadings on them."""
    axes = np.linalg.qr(trends.T)[0].T
    left, values, mixing = np.linalg.svd(cosines @ axes.T, full_matrices=False)
    return mixing @ axes, left * values


def common_rank(cosines: Array, loadings: Array, band: Array) -> tuple[int, float]:
    """The rank, and its last eigenvalue over the next one, within the `band` of the trends.

    `loadings` come from `principal_trends`.
    """
    explained = np.sum(loadings**2, axis=0)
    shared = explained - np.max(loadings**2, axis=0)
    large = np.sum(shared > max(1 / len(cosines), _LEAST_SHARE) * shared.sum())
    # The band must have room for the eigenvalues after the trends.
    band = band | (np.arange(len(band)) < 2 * len(explained) + 4)
    squares = np.pad(left_vectors(cosines[:, band], 2 * PAPER_RANK)[0], (0, len(explained)))
    ratios = squares[:-1] / np.maximum(squares[1:], 1e-14 * squares[0])
    # Totals and near copies of other series leave gaps of their own among the last eigenvalues.
    most = min(
        np.sum(explained > _LEAST_SHARE / 3 * explained.sum()), max(2 * len(cosines) // 3, 2)
    )
    gaps = np.flatnonzero(ratios[: min(most, PAPER_RANK)] > WIDE_GAP) + 1
    rank = int(max([1, large, *gaps]))
    return rank, float(ratios[rank - 1])
