"""Step 3, grouping: sums of components, and the w-correlations that say which belong together."""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct

Groups = Sequence[Sequence[int]]


def group_series(trajectory: Trajectory, filters: Array, groups: Groups) -> Array:
    """The series of each group of components: (n_series, n_groups, n_timestamps)."""
    return np.stack([reconstruct(trajectory, filters[:, group]) for group in groups], axis=1)


def w_correlation(trajectory: Trajectory, filters: Array, groups: Groups) -> Array:
    """The cosines between the trajectory matrices of the groups: (n_series, n_groups, n_groups)."""
    parts = unit_rows(group_series(trajectory, filters, groups) * np.sqrt(trajectory.counts))
    correlation = np.clip(parts @ parts.swapaxes(1, 2), -1, 1)
    correlation[:, np.arange(len(groups)), np.arange(len(groups))] = 1.0
    return correlation


def unit_rows(values: Array) -> Array:
    """Scale to length 1 along the last axis. Zeros stay."""
    lengths = np.linalg.norm(values, axis=-1, keepdims=True)
    return values / np.where(lengths > 0, lengths, 1.0)
