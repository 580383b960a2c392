"""A fitted model at work on one batch of series. Each series is treated on its own."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.outliers import Steps
from trendmf._trmf.batches import Inputs
from trendmf._trmf.fitting import Fit
from trendmf._trmf.gaps.model import GapModel
from trendmf._trmf.paper.panel import Panel, Totals
from trendmf._trmf.paper.penalty import block_rows
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.preprocessing import Batch, Preprocessor
from trendmf._trmf.summary import sums_of_squares

_FOLDS = 5


@dataclass(frozen=True)
class Model:
    """The verbs of `TRMF`, on arrays in memory and in the units of the data."""

    fit: Fit
    prepare: Preprocessor
    gaps: GapModel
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
        fills = self._fills(batch)
        if steps := self._steps(batch):
            fills = steps.fills(fills, self._fills(self._without(steps, inputs)))
        return np.where(np.isnan(batch.data), self.bounds.clip(fills, batch.known), batch.data)

    def interval(self, inputs: Inputs, coverage: float) -> Array:
        """The lower and the upper limits: (n_series, 2, n_timestamps)."""
        batch = self.prepare(inputs)
        limits = self._limits(batch, coverage)
        if steps := self._steps(batch):
            limits = steps.limits(limits, self._limits(self._without(steps, inputs), coverage))
        ends = [self.bounds.clip(end, batch.known) for end in limits]
        return np.where(np.isnan(batch.data), ends, batch.data).swapaxes(0, 1)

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

    def _fills(self, batch: Batch) -> Array:
        signal = self._explain(batch).signal(batch.regressors)
        fills = batch.unscaled(signal)
        if self.gaps.uses_neighbours:
            corrections = self.gaps.corrections(batch, signal) * batch.scaler.scale
            fills += self.gaps.with_joint_fills(batch, corrections, part=0)
        return fills

    def _limits(self, batch: Batch, coverage: float) -> Array:
        deviations = self.gaps.deviations(batch, self.fit) * batch.scaler.scale
        deviations = self.gaps.with_joint_fills(batch, deviations, part=1)
        reach = deviations * self.gaps.calibration.half_widths(np.ones(1), coverage)
        fills = self._fills(batch)
        return np.array([fills - reach, fills + reach])

    def _steps(self, batch: Batch) -> Steps | None:
        if self.prepare.screen is None or not self.fit.automatic:
            return None
        return Steps.find(batch.known, self.prepare.screen.shared_steps)

    def _without(self, steps: Steps, inputs: Inputs) -> Batch:
        return self.prepare(replace(inputs.take(steps.rows), X=steps.without))
