"""From the arguments `basis`, `tau`, `period` and `n_harmonics` to a basis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from trendmf._core.validation import check_integer, check_option
from trendmf.bases import Basis, Cosine, Custom, Fourier, Identity, Periodic, SeasonalSmooth, Spline
from trendmf.bases._harmonic import check_cycles

KINDS: dict[str, type[Basis]] = {
    "cosine": Cosine,
    "fourier": Fourier,
    "spline": Spline,
    "periodic": Periodic,
}


@dataclass(frozen=True, eq=False)
class BasisKind:
    """The bases of one kind and any τ, for series of length `n`. A `basis` of None is no basis."""

    n: int
    basis: Any = None
    period: Any = None
    n_harmonics: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.basis, str):
            check_option(self.basis, "basis", KINDS)
        if self.period is not None:
            check_cycles(self.n, self.period, self.n_harmonics)
            if self.cls is Periodic:
                raise ValueError(
                    "With basis='periodic' the period is tau: pass tau=... and no period. "
                    "To add a cycle to a smooth trend, use basis='cosine' with tau and period."
                )
        elif self.n_harmonics is not None:
            raise ValueError("n_harmonics shapes a cycle, so it needs a period. Give one, or None.")

    def __str__(self) -> str:
        name = self.name or "none"
        if self.period is None:
            return name
        cycles = (
            f"{period:g}"
            + (f" ({count} harmonic{'s' * (count > 1)})" if count < period // 2 else "")
            for period, count in check_cycles(self.n, self.period, self.n_harmonics)
        )
        return f"{name} + period {' and '.join(cycles)}"

    @cached_property
    def n_seasonal(self) -> int:
        """The number of functions that the cycles put before the smooth ones."""
        return 0 if self.period is None else self.make(1).tau - 1

    @property
    def name(self) -> str | None:
        return self.basis if self.cls or self.basis is None else "custom"

    @property
    def cls(self) -> type[Basis] | None:
        """The class of a named basis."""
        return KINDS[self.basis] if isinstance(self.basis, str) else None

    @property
    def nested(self) -> bool:
        return self.cls is not None and self.cls._nested

    @property
    def step(self) -> int:
        return self.cls._step if self.cls else 1

    def make(self, tau: int | None) -> Basis:
        if self.basis is None or (self.cls and tau is None):
            if self.period is not None:
                raise ValueError(
                    f"period={self.period} adds a cycle to a smooth basis, so it needs tau: "
                    "the number of smooth functions. For a cycle alone use tau=1."
                )
            return Identity(self.n)
        part = self.cls(self.n, check_integer(tau, "tau")) if self.cls else self._given(tau)
        return part if self.period is None else SeasonalSmooth(part, self.period, self.n_harmonics)

    def _given(self, tau: int | None) -> Basis:
        shape: tuple[int, ...] = getattr(self.basis, "shape", ())
        if len(shape) == 2 and shape[1] != self.n:
            raise self._mismatch(shape[1])
        given = self.basis if isinstance(self.basis, Basis) else Custom(self.basis)
        if given.n_timestamps != self.n:
            raise self._mismatch(given.n_timestamps)
        if tau not in (None, given.tau):
            raise ValueError(f"tau={tau}, but the basis has {given.tau} rows. Leave tau=None.")
        return given

    def _mismatch(self, length: int) -> ValueError:
        return ValueError(
            f"The basis has {length} columns, but the series have {self.n} timestamps. "
            f"Give it the shape (tau, {self.n}), one function a row."
        )
