"""When the sweeps of a fit end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from trendmf._core.progress import report
from trendmf._core.storage import stored

State = TypeVar("State", bound=Any)


@stored("factorization.stopping")
@dataclass(frozen=True)
class Stopping:
    """The most sweeps, the tolerance, and how often they are printed."""

    max_iter: int = 300
    tol: float = 1e-5
    verbose: int = 0

    def run(
        self, sweeps: Iterator[tuple[State, bool]], unit: float = 1.0, before: Sequence[float] = ()
    ) -> tuple[State, list[float], bool]:
        """The last state, the objective after each sweep, and whether the fit converged.

        `before` holds the objectives of the sweeps that have been made already.
        """
        curve = list(before)
        while True:
            state, converged = next(sweeps)
            curve.append(state.objective * unit * unit)
            done = converged or len(curve) == self.max_iter
            shown = self.verbose and (self.verbose > 1 or len(curve) % 10 == 1 or done)
            status = f"{len(state.factors)} factors, objective {curve[-1]:.8g}"
            report("TRMF", f"sweep {len(curve)}: {status}", verbose=shown)
            if done:
                return state, curve, converged
            del state  # It may be large, and the next sweep makes another.
