"""Combines several fills of the same gaps, by how they did on held-out readings.

For each kind of gap, with members m that give a mean μₘ, and three variances vⱼ from `Filler`:

    fill     = Σ wₘ μₘ                          wₘ ≥ 0 and Σ wₘ = 1
    variance = Σ aⱼ vⱼ + b var(μ₁, μ₂, ...)     aⱼ, b ≥ 0

The weights w minimise the squared error (Breiman, "Stacked regressions", 1996). The shares a and b
maximise the likelihood of the errors under Laplace's law, whose tails suit real data.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.gaps import gap_spans, long_end_gaps

SHORT, LONG, QUIET, END = KINDS = range(4)
LONG_GAP = 8
# The first two members.
FACTORS, ALONE = range(2)
# The variance of a long extrapolation is measured on one stretch, and carried to another. So it is
# widened, and gets a share of the variance ALONE: the chance that the series parts from the others.
_END_WIDENING, _PARTING = 1.5, 0.1
# Errors that are near in time go together, so the gaps of one such stretch count as one.
_STRETCHES = 24
# Weights that count on errors to cancel do not last. So the variance of each member's errors is
# raised by one over the number of gaps, and by this share at most.
_MOST_SHRINKAGE = 0.1
# A member is left out, and so not computed, if that adds less than this share to the squared error.
_LEAST_GAIN = 1e-3
_WEIGHT_STEPS, _SHARE_STEPS = 4, 30
_COMPONENTS = 4
_TINY = 1e-24


def gap_kinds(missing: Array, quiet: Array | bool = False) -> Array:
    """For each missing entry in order: in a long gap at an END, QUIET, in a LONG gap, or SHORT."""
    starts, stops = gap_spans(missing)
    conditions = [long_end_gaps(missing)[missing], quiet, stops - starts >= LONG_GAP]
    return np.select(conditions, [END, QUIET, LONG], SHORT)


@dataclass(frozen=True)
class Fills:
    """The `means` and `variances` of the members, one a row, at some entries of given `kinds`.

    `sizes` are those of the noise at their levels, which differ widely among QUIET entries.
    """

    means: Array
    variances: Array
    kinds: Array
    sizes: Array

    def __getitem__(self, entries: Array) -> "Fills":
        return Fills(*(part[..., entries] for part in vars(self).values()))

    @property
    def components(self) -> Array:
        """Of the variance of their combination."""
        return np.vstack([self.means.var(axis=0), self.variances])


@stored("factor_model.stack")
@dataclass(frozen=True)
class Stack:
    """The `weights` w, and the `shares` b and a, with a row for each kind of gap."""

    weights: Array
    shares: Array

    @classmethod
    def default(cls, n_means: int = 2) -> "Stack":
        """Where nothing was held out: the fill by the factors, or alone at a quiet level."""
        members = np.where(np.array(KINDS) == QUIET, ALONE, FACTORS)
        return cls(np.eye(n_means)[members], np.eye(_COMPONENTS)[1 + members])

    @classmethod
    def fit(cls, fills: Fills, readings: Array, positions: Array) -> "Stack":
        """From the fills of some `readings`, whose gaps start at `positions` between 0 and 1."""
        stack = cls.default(len(fills.means))
        for kind in KINDS:
            if kind == LONG:  # The variances grow with a gap, so their shares carry over.
                stack.shares[LONG] = stack.shares[SHORT]
            if (rows := fills.kinds == kind).any():
                stack._learn(kind, fills[rows], readings[rows], positions[rows])
        return stack

    def _learn(self, kind: int, fills: Fills, readings: Array, positions: Array) -> None:
        """Move the rows of one kind from their defaults, as far as the evidence goes."""
        errors, weights, shares = fills.means - readings, self.weights[kind], self.shares[kind]
        stretches = np.unique(np.floor(positions * _STRETCHES), return_inverse=True)[1]
        shrinkage = min(1 / len(np.unique(positions)), _MOST_SHRINKAGE)
        best = _best_weights(
            errors / fills.sizes if kind == QUIET else errors, stretches, shrinkage
        )
        if kind == END:
            # One stretch says little of the next, so only a large gain over ALONE is trusted.
            left = np.sum((best @ errors) ** 2) / (np.sum(errors[ALONE] ** 2) + _TINY)
            weights[:] = best + min(left, 1.0) ** 2 * (np.eye(len(best))[ALONE] - best)
            shares[:] = _END_WIDENING * _best_shares(weights @ errors, fills.components)
            shares[1 + ALONE] += _PARTING
        else:
            # The default weights have the say of one more stretch, and the shares that of two.
            count = stretches.max() + 1
            weights += count / (count + 1) * (best - weights)
            best = _best_shares(weights @ errors, fills.components)
            shares += count / (count + 2) * (best - shares)

    def mean(self, fills: Fills) -> Array:
        return np.einsum("em,me->e", self.weights[fills.kinds], fills.means)

    def variance(self, fills: Fills) -> Array:
        return np.einsum("em,me->e", self.shares[fills.kinds], fills.components)


def _best_weights(errors: Array, stretches: Array, shrinkage: float) -> Array:
    """Reweighted least squares, in which each stretch has a variance of its own."""
    precisions, ones = np.ones(len(stretches)), np.ones(len(errors))
    for _ in range(_WEIGHT_STEPS):
        moments = (errors * precisions) @ errors.T
        moments += np.diag(shrinkage * np.diag(moments) + _TINY)
        # The least w'Mw on the simplex is the least w'Mw - 2 Σ w over w ≥ 0, rescaled.
        root = np.linalg.cholesky(moments / np.diag(moments).min())
        weights = optimize.nnls(root.T, np.linalg.solve(root, ones))[0]
        weights /= weights.sum()
        squares = np.bincount(stretches, (weights @ errors) ** 2)
        precisions = (np.bincount(stretches) / (squares + _TINY))[stretches]
    combined = weights @ errors
    gains = (weights[:, None] * (errors - combined)) ** 2 @ precisions
    weights *= (gains > _LEAST_GAIN * combined**2 @ precisions) | (weights >= weights.mean())
    return weights / weights.sum()


def _best_shares(errors: Array, components: Array) -> Array:
    """Multiplicative updates, whose fixed point is where the likelihood has no slope."""
    components, sizes = components + _TINY, np.sqrt(2) * np.abs(errors)
    shares = 1 / components.mean(axis=1)
    for _ in range(_SHARE_STEPS):
        precisions = 1 / (shares @ components + _TINY)
        scores = sizes * np.sqrt(precisions)
        shares *= (components @ (precisions * scores) / (components @ precisions)) ** 2
    return shares
