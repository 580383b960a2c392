"""One pass over the data, shared by `fit`, `partial_fit`, memory maps and Dask."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.frame import Frame
from trendmf._trend.noise import Noise
from trendmf._trend.pilot import Pilot
from trendmf._trend.statistics import Statistics, measure
from trendmf.bases import Basis, Identity
from trendmf.bases._filters import WHITE

MAX_ENTRIES = 2**24


@dataclass(frozen=True)
class View:
    """Statistics with their frame. With a noise model, each series was divided by its noise."""

    frame: Frame
    statistics: Statistics
    noise: Noise | None = None

    @property
    def whole(self) -> bool:
        """Whether the statistics serve any basis, and not only the first rows of this one."""
        return isinstance(self.frame.basis, Identity)

    @property
    def unit(self) -> float:
        """Turns a sum of squares into the units of the data."""
        return self.noise.variance if self.noise else 1.0

    @property
    def taps(self) -> Array:
        return self.noise.taps if self.noise else WHITE

    @property
    def edge(self) -> float:
        """The squared singular value that noise alone seldom exceeds."""
        assert self.noise is not None
        return self.noise.edge(self.statistics.n_noisy, self.frame.size)

    def on(self, basis: Basis) -> "View":
        """The same data on a basis that this view covers."""
        frame = Frame(basis, self.taps)
        if self.whole:
            return View(frame, self.statistics.within(frame), self.noise)
        return View(frame, self.statistics.first(frame.size), self.noise)


@stored("trend.sums")
@dataclass(frozen=True)
class _Sums:
    parts: dict[bool, Statistics] = field(default_factory=dict)

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums({key: part + other.parts[key] for key, part in self.parts.items()})


@stored("trend.stream")
@dataclass(frozen=True)
class Stream:
    """The series seen so far. Adding more gives a new stream, so a failure changes nothing."""

    basis: Basis
    kinds: frozenset[bool]  # The views to keep: True is the one with a noise model.
    pilot: Pilot | None = None  # The first series, while they are too few to fix the noise.
    noise: Noise | None = None
    sums: _Sums | None = None

    def add(self, blocks: Blocks) -> "Stream":
        if True not in self.kinds or (self.noise and self.pilot is None):
            return self._measure(blocks)
        pilot, rest = self.pilot or Pilot.empty(self.basis.n_timestamps), blocks
        while rest.shape[0] and pilot.missing:
            head, rest = rest.split(
                pilot.missing if not len(pilot.levels) else max(pilot.missing, 128)
            )
            pilot = pilot.add(head)
        stream = replace(
            self, pilot=pilot if pilot.missing else None, noise=pilot.noise(), sums=None
        )
        for part in (*pilot.blocks(), rest):
            stream = stream._measure(part) if part.shape[0] else stream
        return stream

    def view(self, whitened: bool) -> View:
        assert self.sums is not None
        return View(
            self._frame(whitened), self.sums.parts[whitened], self.noise if whitened else None
        )

    @property
    def n_series(self) -> int:
        return next(iter(self.sums.parts.values())).n_series if self.sums else 0

    def reads_like(self, other: "Stream") -> bool:
        if (repr(self.basis), self.kinds) != (repr(other.basis), other.kinds):
            return False
        probe = np.sqrt(np.arange(2.0, self.basis.tau + 2))[None]
        return np.array_equal(self.basis.expand(probe), other.basis.expand(probe))

    def entries(self, more_series: int = 0) -> int:
        """The size of the statistics, once `more_series` are added."""
        return min(self.n_series + more_series, self.basis.tau) * self.basis.tau

    def _frame(self, whitened: bool) -> Frame:
        # Whole series can be filtered later, for each basis in turn.
        if whitened and self.noise and not isinstance(self.basis, Identity):
            return Frame(self.basis, self.noise.taps)
        return Frame(self.basis)

    def _measure(self, blocks: Blocks) -> "Stream":
        frames = {kind: self._frame(kind) for kind in self.kinds}
        sums = blocks.sum(partial(_measure_block, frames=frames, noise=self.noise))
        sums = self.sums + sums if self.sums else sums
        return replace(self, sums=_Sums({key: part.compact() for key, part in sums.parts.items()}))


def _measure_block(X: Array, frames: dict[bool, Frame], noise: Noise | None) -> _Sums:
    parts = {False: measure(X, frames[False])} if False in frames else {}
    if noise:
        variances = noise.variances(X)
        whitened = measure(X / np.sqrt(variances)[:, None], frames[True])
        parts[True] = replace(whitened, n_silent=int(np.sum(variances <= noise.floor)))
    return _Sums(parts)
