"""The factors that a fit starts from."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from trendmf._core.linalg import peak_signs
from trendmf._core.types import Array
from trendmf._factorization.panel import Panel
from trendmf._factorization.penalty import block_rows, learned
from trendmf._factorization.principal import principal_factors
from trendmf._factorization.regression import regress_out
from trendmf._trmf.paper.loading_step import Constraint
from trendmf._trmf.paper.solution import Solution
from trendmf.dynamics._block import Block


def first_guess(panel: Panel, blocks: Sequence[Block], constraint: Constraint | None) -> Solution:
    """Principal components, turned to suit the constraint or the blocks."""
    coef, rest = regress_out(panel)
    loadings, factors = principal_factors(rest, sum(block.n_factors for block in blocks))
    if constraint is None:
        mixed = _share_among_blocks(loadings, factors, blocks)
    else:
        mixed = constraint.enforce(_extreme_mixtures(loadings, factors))
    factors = np.linalg.pinv(mixed, 1e-6) @ loadings @ factors
    return Solution(learned(blocks, factors), factors, np.hstack([mixed, coef]))


def restart(previous: Solution, blocks: Sequence[Block], constraint: Constraint | None) -> Solution:
    """An earlier solution, under blocks and a constraint that may have changed."""
    loadings = previous.loadings if constraint is None else constraint.enforce(previous.loadings)
    slopes = np.hstack([loadings, previous.coef])
    return Solution(learned(blocks, previous.factors), previous.factors, slopes)


def guess_noise(panel: Panel, n_factors: int) -> float:
    """The size of the weighted errors: the less of what low rank and what smoothness leave."""
    rest = regress_out(panel)[1]
    d, n = rest.shape
    errors = [(rest, 1.0)]
    if n > 2:
        errors.append((np.pad(np.diff(rest, 2), ((0, 0), (1, 1)), constant_values=np.nan), 6.0))
    if n_factors < min(d, n):
        loadings, factors = principal_factors(rest, n_factors)
        errors.append((rest - loadings @ factors, (1 - n_factors / d) * (1 - n_factors / n)))
    variances = [
        np.nanmean(panel.precisions * error**2) / share
        for error, share in errors
        if not np.isnan(error).all()
    ]
    return float(np.sqrt(max(min(variances), 1e-12 * variances[0]))) or 1.0


def _share_among_blocks(loadings: Array, factors: Array, blocks: Sequence[Block]) -> Array:
    """Loadings for the mixtures of `factors` that suit each block best."""
    k, n = factors.shape
    sizes = np.linalg.norm(factors, axis=1)
    if len(blocks) == 1 or sizes.min() <= 1e-10 * sizes.max():
        return loadings
    units, left, rotation = factors / sizes[:, None], np.eye(k), np.empty((k, k))

    def turn(pair: tuple[Block, slice]) -> float:
        # A trend passes for seasonal but not the reverse, so short memories choose first.
        block, _ = pair
        return block._first_row() if block._has_fixed_law() else np.inf

    for block, rows in sorted(block_rows(blocks), key=turn):
        if block._has_fixed_law():
            law = block._learn(factors[rows])._differences(n)[0]
            rough = np.vstack(
                [law.apply(np.tile(f, (block.n_factors, 1)))[0] for f in left @ units]
            )
            left = np.linalg.eigh((rough * law.weights[0]) @ rough.T)[1].T @ left
        rotation[rows], left = left[: block.n_factors], left[block.n_factors :]
    mixed = (loadings * sizes) @ rotation.T
    return mixed * peak_signs(rotation @ units) / np.sqrt(np.mean(mixed**2, axis=0))


def _extreme_mixtures(loadings: Array, factors: Array) -> Array:
    """The loadings of every series on the most distinct series, which suit any constraint."""
    scores = loadings * np.linalg.norm(factors, axis=1)
    corners = linalg.qr(scores.T, mode="r", pivoting=True)[1][: len(factors)]
    mixtures = scores @ np.linalg.pinv(scores[corners], 1e-8)
    mixtures = np.pad(mixtures, ((0, 0), (0, len(factors) - len(corners))))
    # A loading that starts at 0 in every series would stay there.
    return mixtures + 0.05 * np.random.default_rng(0).random(mixtures.shape)
