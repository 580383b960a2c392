"""The common trends of an `Analysis`: their number, their levels, and their pooled time courses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._trend.automatic.analysis import Analysis
from trendmf._trend.automatic.bands import left_vectors
from trendmf._trend.automatic.random_matrices import noise_edge
from trendmf._trend.automatic.rank import common_rank, principal_trends
from trendmf._trend.automatic.spectra import fit_spectra
from trendmf._trend.automatic.structure import DECISIVE, Structure, against_walks
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import alternate
from trendmf._trend.paper.statistics import squared_norm


@dataclass(frozen=True)
class Common:
    """`white` and `levels` are the whitened series without their shared noise and minor trends."""

    structure: Structure
    courses: Array  # (rank, n - 1): the unsmoothed common trends, with noise of variance 1.
    white: Array
    levels: Array  # 0 where they are the series' own.
    level_share: float  # What to keep of each series' own level: 0 if the levels are common.
    clarity: float  # The eigenvalue of the last common trend over the next one.

    @property
    def n_minor(self) -> int:
        return max(len(self.structure.trends) - len(self.courses), 0)


def find_common(
    analysis: Analysis, ranks: Sequence[int] | None, all_trends: bool, has_own: bool
) -> Common:
    """The rank is the nearest of `ranks`. With `all_trends`, no trend is left to be a minor one."""
    white, noise = analysis.white, analysis.noise
    structure = analysis.structure
    trends, flat = structure.trends, structure.shared_noise
    shocks = white @ flat.T
    white = white - shocks @ flat

    rank, clarity = len(trends), 1.0
    if rank:
        principal, explained = principal_trends(analysis.cosines, trends * np.sqrt(noise.noise))
        chosen, clarity = common_rank(analysis.cosines, explained, structure.band)
        rank = rank if all_trends else chosen
        if ranks is not None:
            rank = min(ranks[np.abs(np.subtract(ranks, rank)).argmin()], len(trends))
    if not rank:
        # No trend stands out, but a model has at least one component.
        trends = left_vectors(white)[1][:, :1].T @ white
    elif rank < len(trends):
        trends = principal[:rank] / np.sqrt(noise.noise)
    loadings = white @ np.linalg.pinv(trends)
    scores = white @ np.linalg.qr(trends[:rank].T)[0]
    levels, level_share = _levels(analysis, scores, shocks / np.sqrt(white.shape[1]))
    if rank < len(structure.trends):
        white = analysis.cosines @ principal[:rank].T @ trends / np.sqrt(noise.variances)
    elif not rank and has_own and len(white) > 1:
        white = 0 * white
    elif rank and noise.has_own_trends:
        # The series' own trends would outweigh a weak common one.
        white = loadings @ trends

    # The noise of a time course is that of the series pooled, or more if they also share some.
    variances = np.diag(np.linalg.pinv(loadings.T @ loadings, 1e-30, hermitian=True))
    if not structure.band.all():
        acyclic = analysis.cycles.removed_from(trends * np.sqrt(noise.noise))
        power = acyclic**2 / noise.noise
        floors = fit_spectra(power, analysis.cycles.dof).noise.min(axis=1)
        medians = np.median(power / np.maximum(analysis.cycles.dof, 0.05), axis=1)
        floors = np.minimum(floors, medians / special.chdtri(1, 0.5))
        is_noise = against_walks(np.sqrt(power), noise, ~structure.band) > DECISIVE
        variances = np.maximum(variances, floors * (is_noise | bool(len(flat))))
    courses = trends / np.sqrt(np.maximum(variances, 1e-300))[:, None]
    return Common(structure, courses, white, levels, level_share, clarity)


def pooled_projection(analysis: Analysis, common: Common, n_rows: int) -> Projection:
    """The common trends, and below them the next principal components, for the table of results."""
    white = analysis.white
    rest = white - white @ np.linalg.pinv(common.courses) @ common.courses
    n_rows = min(n_rows, len(white), white.shape[1] + 1)
    rows = common.courses
    if n_rows > len(rows):
        values, vectors, _ = alternate(rest, n_rows - len(rows), 1)
        rows = np.vstack([rows, values[:, None] * vectors])
    rows = np.pad(rows, ((0, max(n_rows - len(rows), 0)), (0, 0)))
    return analysis.projection(
        analysis.series(rows), squared_norm(rest) + squared_norm(common.courses)
    )


def _levels(analysis: Analysis, loadings: Array, shocks: Array) -> tuple[Array, float]:
    """The levels are common if the loadings explain them up to noise, the shared noise included."""
    levels, (d, rank), m = analysis.white_levels, loadings.shape, shocks.shape[1]
    weights = np.vstack([1 / np.sqrt(analysis.noise.memories[:, :1]), np.ones((m, 1))])
    design = weights * np.block([[loadings, shocks], [np.zeros((m, rank)), np.eye(m)]])
    target = weights * np.vstack([levels, np.zeros((m, 1))])
    coefficients = np.linalg.lstsq(design, target, rcond=None)[0]
    # The loadings have as much noise as the levels, so this is total least squares.
    common = coefficients[:rank]
    misfit, dof = (
        squared_norm(target - design @ coefficients) / (1 + squared_norm(common)),
        d - rank,
    )
    if dof < 1 or misfit < 2 * noise_edge(dof, 1):
        return levels - shocks @ coefficients[rank:], 0.0
    return (0 * levels, 1 - dof / misfit) if rank else (levels, 0.0)
