"""The typical curve of a group."""

import numpy as np
from scipy.signal import fftconvolve

from trendmf._core.types import Array

_ROUNDS = 3
# Some shift always fits a little better. It must leave at most this share of the variance.
_WORTHWHILE = 0.75


def typical_curve(members: Array, first: int, reach: int) -> Array:
    """The mean of the members, each moved by up to `reach` timestamps to match the others.

    The plain mean of shifted curves would flatten their peaks. Matching starts from the member
    `first`, and the result lies at the members' median position. Channels move together.
    """
    if not reach:
        return members.mean(axis=0)
    n, level = members.shape[2], members.mean(axis=(0, 2))[:, None]
    padded = np.pad(members - level, ((0, 0), (0, 0), (reach, reach)), "edge")
    energies = fftconvolve(np.sum(padded**2, axis=1), np.ones((1, n)), "valid", axes=1)
    # Of equally good shifts, as for a flat or a periodic curve, the smallest wins.
    energies += 1e-9 * energies.max() * np.abs(np.arange(-reach, reach + 1))
    template = members[first] - level
    for _ in range(_ROUNDS):
        products = fftconvolve(padded, template[None, :, ::-1], "valid", axes=2).sum(axis=1)
        shifts = (energies - 2 * products).argmin(axis=1)
        times = np.arange(n) + (shifts - int(np.median(shifts)))[:, None, None]
        moved = np.take_along_axis(members, times.clip(0, n - 1), axis=2)
        template = moved.mean(axis=0) - level
    helped = moved.var(axis=0).sum() < _WORTHWHILE * members.var(axis=0).sum()
    return (moved if helped else members).mean(axis=0)
