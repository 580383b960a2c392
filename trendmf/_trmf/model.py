"""A fitted model at work on one batch of series. Each series is treated on its own."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.types import Array
from trendmf._factor_model.filler import BaseFiller
from trendmf._factorization.panel import Panel, Totals
from trendmf._factorization.penalty import block_rows
from trendmf._statistics.bounds import Bounds
from trendmf._trmf.batches import Inputs
from trendmf._trmf.factorization import Factorization
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.preprocessing import Batch, Preprocessor
from trendmf._trmf.summary import sums_of_squares

_FOLDS = 5


@dataclass(frozen=True)
class BatchVerbs:
    """The verbs of `TRMF`, on arrays in memory and in the units of the data."""

    fit: Factorization
    prepare: Preprocessor
    filler: BaseFiller
    bounds: Bounds
    has_regressors: bool

    def loadings(self, inputs: Inputs) -> Array:
        return self._explain(self.prepare(inputs)).slopes[:, : self.fit.solution.n_components]

    def signal(self, inputs: Inputs) -> Array:
        batch = self.prepare(inputs)
        return batch.unscaled(self._explain(batch).signal(batch.regressors))

    def residuals(self, inputs: Inputs) -> Array:
        return inputs.X - self.signal(inputs).astype(inputs.X.dtype, copy=False)

    def outliers(self, inputs: Inputs) -> Array:
        return self.prepare(inputs).outliers

    def filled(self, inputs: Inputs) -> Array:
        batch = self.prepare(inputs)
        return self._in_gaps(batch, self.filler.fill(batch))

    def interval(self, inputs: Inputs, coverage: float) -> Array:
        """The lower and the upper limits: (n_series, 2, n_timestamps)."""
        batch = self.prepare(inputs)
        return self._in_gaps(batch, self.filler.interval(batch, coverage)).swapaxes(0, 1)

    @property
    def n_parts(self) -> int:
        return len(self.fit.solution.blocks) + self.has_regressors + self._has_level

    def parts(self, inputs: Inputs) -> Array:
        batch = self.prepare(inputs)
        solution, scaler = self._explain(batch), batch.scaler
        parts = [
            solution.loadings[:, rows] @ solution.factors[rows] * scaler.scale
            for _, rows in block_rows(solution.blocks)
        ]
        if self.has_regressors:
            parts.append(batch.regressors.effect(solution.coef) * scaler.scale)
        if self._has_level:
            parts.append(np.broadcast_to(scaler.undo(solution.level), batch.data.shape))
        return np.stack(parts, axis=1)

    def held_out_errors(self, inputs: Inputs) -> Totals:
        """The sums of squares when each fold of timestamps is hidden in turn from the loadings."""
        batch = self.prepare(inputs)
        folds = np.random.default_rng(0).permutation(batch.data.shape[1]) % _FOLDS
        predicted = np.empty(batch.data.shape)
        for fold in range(_FOLDS):
            solution = self._explain(replace(batch, precisions=batch.precisions * (folds != fold)))
            predicted[:, folds == fold] = solution.signal(batch.regressors)[:, folds == fold]
        return ([sums_of_squares(batch, predicted)],)

    @property
    def _has_level(self) -> bool:
        return self.fit.solution.has_level or self.prepare.scaling.method is not None

    def _explain(self, panel: Panel) -> Solution:
        """The fitted factors with the slopes of `panel`."""
        solution = self.fit.solution
        return replace(solution, slopes=self.fit.rule.regress(panel, solution.factors))

    def _in_gaps(self, batch: Batch, fills: Array) -> Array:
        fills = self.bounds.clip(batch.unscaled(fills), batch.known)
        return np.where(np.isnan(batch.data), fills, batch.data)
