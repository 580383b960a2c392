"""An estimate of the error of each candidate, which depends on no other cell of the grid."""

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.shrinkage import kept_share, lost_squares
from trendmf._trend.automatic.whitening import Whitened
from trendmf._trend.paper.contrast import Choice, Curve
from trendmf._trend.paper.projection import Projection


def risks(curve: Curve, projection: Projection, shrinkage: bool) -> Array:
    """For each rank from 0, the squared error of the trend plus a constant, in noise variances."""
    assert isinstance(projection, Whitened)
    d = projection.statistics.n_noisy
    shape = d, curve.size, projection.noise.edge(d, curve.size)
    costs = lost_squares(curve.squares, *shape)
    if not shrinkage:
        costs = 2 * costs / (1 + kept_share(curve.squares, *shape))
    result = curve.contrasts + np.concatenate([[0.0], np.cumsum(costs)])
    if shrinkage:
        # Components that are shrunk to nothing change nothing: not even by rounding.
        detected = np.count_nonzero(costs < curve.squares)
        result[detected:] = result[detected]
    return result


def lowest(choices: list[Choice]) -> Choice:
    """The lowest risk; of those equal up to rounding, the first of the smallest basis."""
    bound = min(choice.risk for choice in choices)
    tied = [choice for choice in choices if choice.risk <= bound + 1e-10 * abs(bound)]
    return min(tied, key=lambda choice: (choice.curve.size, choice.tau is not None))
