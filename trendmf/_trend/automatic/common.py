"""Step 3 applied: the common trends of an `Analysis`, their levels, and their pooled courses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._trend.automatic.analysis import Analysis
from trendmf._trend.automatic.components import left_vectors
from trendmf._trend.automatic.random_matrices import noise_edge
from trendmf._trend.automatic.rank import common_rank, principal_trends
from trendmf._trend.automatic.spectra import LEAST_DOF, fit_spectra
from trendmf._trend.automatic.structure import against_walks
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.statistics import squared_norm


@dataclass(frozen=True)
class Common:
    """`white` and `levels` are the whitened series without their shared noise and minor trends."""

    courses: Array  # (rank, n - 1): the unsmoothed common trends, with noise of variance 1.
    white: Array
    levels: Array  # 0 where they are the series' own.
    level_share: float  # What to keep of each series' own level: 0 if the levels are common.
    n_minor: int  # The trends that are not common.
    clarity: float | None  # The eigenvalue of the last common trend over the next; None if none.


def find_common(
    analysis: Analysis, ranks: Sequence[int] | None, all_trends: bool, has_own: bool
) -> Common:
    """The rank is the nearest of `ranks`. With `all_trends`, no trend is left to be a minor one.

    `has_own` says that own trends will be fitted too.
    """
    noise, structure = analysis.noise, analysis.structure
    trends, shocks = structure.trends, analysis.white @ structure.shared_noise.T
    white = analysis.white - shocks @ structure.shared_noise if shocks.size else analysis.white
    shocks /= np.sqrt(white.shape[1])
    if not len(trends):
        # A model has at least one component. Beside own trends, it is only the level or nothing.
        trends = left_vectors(white, 8)[1][:, :1].T @ white
        levels, _ = _levels(analysis, white[:, :0], shocks)
        courses = _pooled(analysis, trends, white @ np.linalg.pinv(trends))
        return Common(courses, white * (len(white) == 1 or not has_own), levels, 0.0, 0, None)

    principal, parts = principal_trends(analysis.cosines, trends * np.sqrt(noise.noise))
    rank, clarity = common_rank(analysis.cosines, parts, structure.band)
    rank = len(trends) if all_trends else rank
    if ranks is not None:
        rank = min(ranks[int(np.abs(np.subtract(ranks, rank)).argmin())], len(trends))
    if n_minor := len(trends) - rank:
        trends = principal[:rank] / np.sqrt(noise.noise)
        loadings = analysis.cosines @ principal[:rank].T / np.sqrt(noise.variances)
    else:
        # Pool the series anew, with the weights that are right at the frequencies of the trends.
        loadings = white @ np.linalg.pinv(trends)
        trends = np.linalg.pinv(loadings, 1e-15) @ white
    levels, level_share = _levels(analysis, white @ np.linalg.qr(trends.T)[0], shocks)
    if n_minor or noise.has_own_trends:
        # Otherwise the fit would prefer these to a weak common trend.
        white = loadings @ trends
    return Common(_pooled(analysis, trends, loadings), white, levels, level_share, n_minor, clarity)


def pooled_projection(analysis: Analysis, common: Common, n_rows: int) -> Projection:
    """The common trends, and below them the next principal components, for the table of results."""
    white, rows = analysis.white, common.courses
    rest = white - white @ np.linalg.pinv(rows) @ rows
    n_more = max(min(n_rows, len(white), white.shape[1] + 1) - len(rows), 0)
    more = left_vectors(rest, n_more)[1][:, :n_more].T @ rest if n_more else rest[:0]
    rows = np.vstack([rows, more, np.zeros((n_more - len(more), white.shape[1]))])
    total = squared_norm(rest) + squared_norm(common.courses)
    return analysis.projection(analysis.series(rows), total)


def _pooled(analysis: Analysis, trends: Array, loadings: Array) -> Array:
    """The trends over the deviation of their noise.

    That is the series' noise, pooled by least squares. Fills lack noise, which has lowered its
    estimate, and they add nothing to the pool. If shared noise has loadings like those of a
    trend, pooling does not remove it, and it shows as a floor in the spectrum of that trend.
    """
    noise, structure, cycles = analysis.noise, analysis.structure, analysis.cycles
    # Of the noise of each pool, take the frequency at which it most exceeds the typical noise.
    variances = np.max(np.linalg.pinv(loadings, 1e-15) ** 2 @ noise.memories, axis=1)
    variances = np.maximum(variances * noise.fill_excess, 1e-300)
    if not structure.band.all():
        power = cycles.removed_from(trends * np.sqrt(noise.noise)) ** 2 / noise.noise
        medians = np.median(power / np.maximum(cycles.dof, LEAST_DOF), axis=1)
        floors = fit_spectra(power, cycles.dof).noise.min(axis=1)
        floors = np.minimum(floors, medians / special.chdtri(1, 0.5))
        # With no other sign of shared noise, the floor must not be the tail of a random walk.
        is_floor = against_walks(power, noise, ~structure.band) > 1
        variances = np.maximum(variances, floors * (is_floor | bool(len(structure.shared_noise))))
    return trends / np.sqrt(variances)[:, None]


def _levels(analysis: Analysis, loadings: Array, shocks: Array) -> tuple[Array, float]:
    """The levels are common if the loadings explain them up to noise, the shared noise included."""
    levels, (d, rank), m = analysis.white_levels, loadings.shape, shocks.shape[1]
    weights = np.vstack([1 / np.sqrt(analysis.noise.memories[:, :1]), np.ones((m, 1))])
    design = weights * np.block([[loadings, shocks], [np.zeros((m, rank)), np.eye(m)]])
    target = weights * np.vstack([levels, np.zeros((m, 1))])
    coefficients = np.linalg.lstsq(design, target, rcond=None)[0]
    # The loadings have as much noise as the levels, so this is total least squares.
    common = coefficients[:rank]
    misfit = squared_norm(target - design @ coefficients) / (1 + squared_norm(common))
    if d == rank or misfit < 2 * noise_edge(d - rank, 1) or not rank:
        return levels - shocks @ coefficients[rank:], 0.0
    return 0 * levels, 1 - (d - rank) / misfit
