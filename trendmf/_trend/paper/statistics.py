"""All that a fit needs to know about the data, in a form that adds up over blocks of series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.paper.span import Span
from trendmf.bases._filters import apply_filter

_PENDING_ENTRIES = 2**24
# Sums of squares outside this range have lost their digits, or soon will.
SMALLEST, LARGEST = 1e-270, 1e290


class NotFinite(ValueError):
    """A block has a gap, an infinity, or values whose squares are out of range."""


@stored("trend.statistics")
@dataclass(frozen=True)
class Statistics:
    """Stands for the coordinates Z of `n_series` series in some span.

    Stacked, the `pieces` form a matrix R with ``R.T @ R == Z.T @ Z``. R has the singular
    values and right vectors of Z, and unlike the Gram matrix it keeps the small ones.
    `outside` is the sum of squares that the span cannot hold.
    """

    n_series: int
    pieces: tuple[Array, ...]
    outside: float

    def __add__(self, other: "Statistics") -> "Statistics":
        pieces = self.pieces + other.pieces
        size = pieces[0].shape[1]
        if sum(map(len, pieces)) > np.clip(_PENDING_ENTRIES // size, 2 * size, 16 * size):
            pieces = (_compress(pieces),)
        return Statistics(self.n_series + other.n_series, pieces, self.outside + other.outside)

    @cached_property
    def rows(self) -> Array:
        """R, with no more rows than columns."""
        if sum(map(len, self.pieces)) > self.pieces[0].shape[1]:
            return _compress(self.pieces)
        return self.pieces[0] if len(self.pieces) == 1 else np.vstack(self.pieces)

    @property
    def total(self) -> float:
        return self.outside + squared_norm(self.rows)

    def compact(self) -> "Statistics":
        return replace(self, pieces=(self.rows,))

    def first(self, size: int) -> "Statistics":
        """The statistics in the span of the first `size` coordinates."""
        rest = self.rows[:, size:]
        outside = self.outside + float(np.einsum("ij,ij->", rest, rest))
        rows = self.rows[:, :size]
        # A triangular R has nothing below its first rows.
        if len(rows) > size and not rows[size:].any():
            rows = rows[:size]
        return replace(self, pieces=(rows,), outside=outside)

    def within(self, span: Span) -> "Statistics":
        """From statistics of whole series, those in any span."""
        measured = measure(self.rows, span)
        return replace(self, pieces=measured.pieces, outside=measured.outside)


def measure(X: Array, span: Span) -> Statistics:
    """The statistics of a block of complete series."""
    with np.errstate(all="ignore"):
        filtered = apply_filter(X, span.taps)
        Z = span.coordinates_of_filtered(filtered)
        total = _inner(X, filtered)
    check_range(total, X)
    outside = 0.0
    if span.size < X.shape[1]:
        outside = total - squared_norm(Z)
        if outside < 1e-5 * total:
            # The subtraction has cancelled: the level is large or the noise is small.
            residual = X - span.series(Z)
            outside = _inner(residual, apply_filter(residual, span.taps))
    return Statistics(len(X), (_compress((Z,)) if len(Z) > 4 * span.size else Z,), outside)


def check_range(total: float, X: Array) -> None:
    """Refuse a block by its sum of squares, which saves a search for gaps in complete data."""
    if not total < LARGEST or (total < SMALLEST and X.any()):
        raise NotFinite(
            "The values of X are too large or too small to be squared. Multiply X by a constant "
            "that brings them between 1e-130 and 1e130, or set scaling."
        )


def squared_norm(X: Array) -> float:
    return _inner(X, X)


def _inner(X: Array, Y: Array) -> float:
    if X.flags.c_contiguous and Y.flags.c_contiguous:
        return float(np.vdot(X, Y))
    return float(np.einsum("ij,ij->", X, Y))


def _compress(pieces: tuple[Array, ...]) -> Array:
    """The triangular factor of the stacked pieces: by Cholesky if that is accurate, else QR."""
    gram = pieces[0].T @ pieces[0]
    for piece in pieces[1:]:
        gram += piece.T @ piece
    try:
        factor = np.linalg.cholesky(gram)
        if (np.diag(factor) ** 2 > 1e-5 * np.diag(gram)).all():
            return np.ascontiguousarray(factor.T)
    except np.linalg.LinAlgError:
        pass
    return np.asarray(np.linalg.qr(np.vstack(pieces), mode="r"))
