"""The whole fit: hold entries out, learn the factors, and validate the fills."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.blocks import add_up, row_slices
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._factor_model.filler import Filler
from trendmf._factor_model.learning import FactorFit, canonical_order, learn_factors, shape_keys
from trendmf._factor_model.posterior import Posterior
from trendmf._factor_model.standardization import for_fit
from trendmf._factor_model.validation import held_out, validated
from trendmf._factorization.panel import Panel, Panels, Totals, sample_size
from trendmf._factorization.stopping import Stopping


def fit_filler(
    X: Array, periods: Sequence[float] | None = None, shared_steps: tuple[int, ...] | None = None
) -> Filler:
    """Fit the model to series in memory, (n_series, n_timestamps), with NaN at gaps and outliers.

    Without `periods` it looks for them. `shared_steps` is as in `BaseFiller`.
    """
    periods = None if periods is None else tuple(periods)
    filler = fit_factor_model(_InMemory.of(X), periods, Stopping())[1]
    return replace(filler, shared_steps=shared_steps)


# The matrices are small, and the threads of NumPy and SciPy would only get in each other's way.
@limit_blas_threads(1)
def fit_factor_model(
    panels: Panels,
    periods: tuple[float, ...] | None,
    stopping: Stopping,
    start: Posterior | None = None,
    rank_is_known: bool = False,
    validate: bool = True,
) -> tuple[FactorFit, Filler]:
    """The factors of the series, and the model that fills their gaps."""
    sample = for_fit(panels.sample).panel
    missing, order = panels.sample.precisions == 0, canonical_order(sample)
    held = np.zeros(missing.shape, dtype=bool)
    if validate and missing.any():
        held[order] = held_out(missing[order])
    fit = learn_factors(panels, periods, stopping, held, start, rank_is_known)
    filler = _filler_of(fit, missing)
    if fit.trial is not None:
        trial, whole = _filler_of(fit.trial, missing | held), len(order) == panels.shape[0]
        filler = validated(filler, trial, sample[order], held[order], joint=whole)
    return replace(fit, trial=None), filler


def _filler_of(fit: FactorFit, missing: Array) -> Filler:
    outages = np.asarray(missing.all(axis=0))
    return Filler(fit.posterior.factors, fit.rule, fit.periods, outages)


@dataclass(frozen=True)
class _InMemory:
    """The `Panels` of an array, whose blocks pass through `steps`."""

    X: Array
    sample: Panel
    steps: tuple[Callable[[Panel], Panel], ...] = ()

    @classmethod
    def of(cls, X: Array) -> "_InMemory":
        """The sample is spread evenly over the canonical order of the series."""
        (d, n), count = X.shape, sample_size(X.shape[1])
        if d > count:
            keys = [shape_keys(for_fit(Panel.plain(X[rows])).panel) for rows in row_slices(d, n)]
            rows = np.argsort(np.concatenate(keys))[np.linspace(0, d - 1, count).astype(int)]
            return cls(X, Panel.plain(X[rows]))
        return cls(X, Panel.plain(X))

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape

    def map(self, step: Callable[[Panel], Panel]) -> "_InMemory":
        return _InMemory(self.X, step(self.sample), (*self.steps, step))

    def total(self, measure: Callable[..., Totals], *per_series: Array) -> Totals:
        return add_up(
            measure(self._block(rows), *(array[rows] for array in per_series))
            for rows in row_slices(*self.shape)
        )

    def _block(self, rows: slice) -> Panel:
        panel = Panel.plain(self.X[rows])
        for step in self.steps:
            panel = step(panel)
        return panel
