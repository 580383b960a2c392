"""The best loadings for given factors: one small quadratic programme for each series."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factorization.panel import Panel
from trendmf._factorization.regression import normal_equations


@stored("trmf.constraint")
@dataclass(frozen=True)
class Constraint:
    """Loadings between 0 and `upper`, whose sum may also be held at 1."""

    upper: float
    sums_to_one: bool = False

    def enforce(self, loadings: Array) -> Array:
        """Allowed loadings near the given ones."""
        if not self.sums_to_one:
            return np.clip(loadings, 0.0, self.upper)
        totals = np.cumsum(-np.sort(-loadings, axis=1), axis=1)
        shift = ((totals - 1) / np.arange(1, loadings.shape[1] + 1)).max(axis=1, keepdims=True)
        kept = np.where(loadings == loadings.max(axis=1, keepdims=True), 1e-300, 0.0)
        kept = np.maximum(loadings - shift, kept)
        return kept / kept.sum(axis=1, keepdims=True)


CONSTRAINTS = {
    None: None,
    "nonnegative": Constraint(np.inf),
    "interval": Constraint(1.0),
    "simplex": Constraint(np.inf, sums_to_one=True),
}


@stored("trmf.ridge_rule")
@dataclass(frozen=True)
class RidgeRule:
    """Gives series their loadings and coefficients, each with its own squared ridge.

    `ridges` hold for data and factors divided by `unit`.
    """

    ridges: Array
    constraint: Constraint | None
    unit: float = 1.0

    def regress(self, panel: Panel, factors: Array) -> Array:
        slopes = self.solve(replace(panel, values=panel.values / self.unit), factors / self.unit)
        slopes[:, len(factors) :] *= self.unit
        return slopes

    def solve(self, panel: Panel, factors: Array, start: Array | None = None) -> Array:
        common = np.vstack([factors, panel.regressors.common])
        system = normal_equations(panel.values, panel.precisions, common, panel.regressors.own)
        return solve_loadings(*system, self.ridges, self.constraint, len(factors), start)


def solve_loadings(
    grams: Array,
    targets: Array,
    ridges: Array,
    constraint: Constraint | None,
    n_factors: int,
    start: Array | None = None,
) -> Array:
    """Minimise `x @ (gram + diag(ridges)) @ x - 2 target @ x`; overwrites `grams`.

    The constraint binds the first `n_factors` entries. `start` must satisfy it.
    """
    diagonal = np.einsum("dii->di", grams)
    # The jitter settles what neither data nor ridge does.
    diagonal[:] = np.where(diagonal + ridges > 0, diagonal * (1 + 1e-13) + ridges, 1.0)
    if constraint is None:
        return np.linalg.solve(grams, targets[:, :, None])[:, :, 0]
    if start is None:
        start = np.linalg.solve(grams, targets[:, :, None])[:, :, 0]
        start[:, :n_factors] = constraint.enforce(start[:, :n_factors])
    return _active_set(grams, targets, constraint, n_factors, start)


def _active_set(
    grams: Array, targets: Array, constraint: Constraint, n_factors: int, start: Array
) -> Array:
    """The primal active-set method, on all the unfinished series at once."""
    bound = np.arange(targets.shape[1]) < n_factors
    lower, upper = np.where(bound, 0.0, -np.inf), np.where(bound, constraint.upper, np.inf)
    solution, x = start.copy(), start
    held = (x <= lower) | (x >= upper)
    series = np.arange(len(x))
    for _ in range(10 * n_factors + 10):
        step, slopes = _newton_step(grams, targets, x, held, bound * constraint.sums_to_one)
        edge = np.where(step < 0, lower, upper)
        with np.errstate(over="ignore"):
            room = np.divide(edge - x, step, out=np.full_like(x, np.inf), where=step != 0)
        length = np.minimum(room.min(axis=1, keepdims=True), 1.0)
        hit = room <= length
        x = np.where(hit, edge, np.clip(x + length * step, lower, upper))
        solution[series] = x

        # A series that went the whole way lets go of the bound that holds it back most.
        gains = np.where(held, np.where(x <= lower, -slopes, slopes), 0.0)
        blocked = length[:, 0] < 1
        freed = ~blocked & (gains.max(axis=1) > 1e-12 * np.abs(targets).max(axis=1))
        held |= hit
        held[freed, gains[freed].argmax(axis=1)] = False
        left = blocked | freed
        if not left.any():
            break
        series, grams, targets, x, held = (a[left] for a in (series, grams, targets, x, held))
    return solution


def _newton_step(
    grams: Array, targets: Array, x: Array, held: Array, summed: Array
) -> tuple[Array, Array]:
    """The step to the minimum that keeps `held` and the sum of `summed`, and the slopes there."""
    free = ~held
    system = grams * (free[:, :, None] & free[:, None, :])
    np.einsum("dii->di", system)[held] = 1.0
    slopes = np.einsum("dij,dj->di", grams, x) - targets
    if not summed.any():
        step = np.linalg.solve(system, (-slopes * free)[:, :, None])[:, :, 0]
        return step, slopes + np.einsum("dij,dj->di", grams, step)
    sides = np.stack([-slopes * free, summed * free], axis=2)
    step, shift = np.linalg.solve(system, sides).transpose(2, 0, 1)
    multiplier = (step @ summed / (shift @ summed))[:, None]
    step = step - multiplier * shift
    # An ill-conditioned system leaves rounding in the sum.
    step -= sides[:, :, 1] * (step @ summed / sides[:, :, 1].sum(axis=1))[:, None]
    return step, slopes + np.einsum("dij,dj->di", grams, step) + multiplier * summed
