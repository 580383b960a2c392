"""The penalty on the factors: that of all the blocks together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf.dynamics._block import Block
from trendmf.dynamics._filters import Difference


def block_rows(blocks: Sequence[Block]) -> Iterator[tuple[Block, slice]]:
    """Each block with the rows of the factors that it governs."""
    start = 0
    for block in blocks:
        yield block, slice(start, start + block.n_factors)
        start += block.n_factors


def learned(blocks: Sequence[Block], factors: Array) -> list[Block]:
    """The blocks, with the free coefficients that suit `factors` best."""
    return [block._learn(factors[rows]) for block, rows in block_rows(blocks)]


@dataclass(frozen=True)
class Penalty:
    """The quadratic form `sum(f @ P_f @ f)` over the factors f."""

    differences: list[tuple[slice, Difference]]
    ridges: Array

    @classmethod
    def of(cls, blocks: Sequence[Block], n_timestamps: int) -> "Penalty":
        differences = [
            (rows, difference)
            for block, rows in block_rows(blocks)
            for difference in block._differences(n_timestamps)
        ]
        ridges = [block._ridges(n_timestamps) for block in blocks]
        return cls(differences, np.repeat(ridges, [block.n_factors for block in blocks], axis=0))

    @property
    def reach(self) -> int:
        """The longest lag."""
        return max((difference.reach for _, difference in self.differences), default=0)

    def costs(self, factors: Array) -> Array:
        """The penalty of each factor."""
        costs = (self.ridges * factors**2).sum(axis=1)
        for rows, difference in self.differences:
            costs[rows] += (difference.weights * difference.apply(factors[rows]) ** 2).sum(axis=1)
        return costs

    def apply(self, factors: Array) -> Array:
        result = self.ridges * factors
        for rows, difference in self.differences:
            result[rows, : difference.length] += difference.pull(difference.apply(factors[rows]))
        return result

    def bands(self, reach: int) -> Array:
        """See `Difference.bands`."""
        bands = np.zeros((reach + 1, *self.ridges.shape))
        bands[0] = self.ridges
        for rows, difference in self.differences:
            bands[:, rows, : difference.length] += difference.bands(reach)
        return bands

    def leverages(self, information: Array) -> Array:
        """The share of the values of each factor that the data decide, and not its dynamics.

        `information` is the precision that the data give to one value. The penalty is taken to
        be everywhere as in the middle, so that a Fourier transform makes it diagonal.
        """
        impulses = np.zeros(self.ridges.shape)
        impulses[:, self.ridges.shape[1] // 2] = 1.0
        spectrum = np.abs(np.fft.fft(self.apply(impulses)))
        return np.mean(information[:, None] / (information[:, None] + spectrum + 1e-300), axis=1)

    def tail(self, start: int) -> "Penalty":
        """The part that is quadratic in the timestamps from `start` on."""
        tails = [(rows, part.tail(start)) for rows, part in self.differences if part.length > start]
        return Penalty(tails, self.ridges[:, start:])
