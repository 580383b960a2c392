"""The start and the outcome of the fit around gaps."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from trendmf._core.blocks import Blocks
from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._trend.gaps.em import fit_factors
from trendmf._trend.gaps.filler import ComponentFiller
from trendmf._trend.gaps.loadings import ROUNDING, Factors
from trendmf._trend.low_rank import LowRank
from trendmf._trend.paper.singular_values import leading
from trendmf._trend.paper.span import Span


def fit_around_gaps(
    blocks: Blocks, sample: Array, wanted: LowRank, own_levels: bool
) -> tuple[ComponentFiller, int]:
    """Fit all the series, from the principal components of their `sample`. Also gives the steps."""
    span = Span(wanted.basis)
    wanted.check_rank(span.size)
    unit = np.abs(np.nan_to_num(sample)).max() or 1.0
    filled = interpolate_gaps(sample / unit)
    filled -= own_levels * filled.mean(axis=1, keepdims=True)
    sizes, patterns = leading(span.coordinates(filled), min(wanted.rank, len(filled)), "gram")
    values = sizes[:, None] * span.series(patterns)
    # A start that fits the first guess exactly would never leave it.
    left = max(np.square(filled).sum() - np.square(values).sum(), 0) / filled.size
    noise = np.sqrt(left + 1e-3 * filled.var(axis=1).mean() + ROUNDING)
    values /= noise * np.sqrt(len(filled))
    start = Factors(values, np.zeros((2, len(values))), 0.0, own_levels)

    factors, n_iter, converged = fit_factors(blocks, start, noise * unit, span, wanted)
    if not converged:
        warn(
            f"The fit around the gaps did not converge in {n_iter} steps. Lower the rank, "
            "drop nearly empty series, or raise max_iter or tol of the TrendFactorizer.",
            ConvergenceWarning,
        )
    return ComponentFiller(factors, bridged=False), n_iter
