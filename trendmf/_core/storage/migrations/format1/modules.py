"""The modules that pickles of format 1 name, for those that no longer exist.

A module of today may have one of these names only if it still has the classes listed for it.
"""

import sys
from functools import reduce
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A public class is given by its path, and loads as itself. A private one loads as a bare record.
_PUBLIC = {
    "_trend.factorizer": "TrendFactorizer",
    "_trend.selector": "RankTauSelector",
    "_trmf.estimator": "TRMF",
    "_ssa.estimator": "SSA",
    "bases._cosine": "bases.Cosine",
    "bases._custom": "bases.Custom",
    "bases._fourier": "bases.Fourier",
    "bases._identity": "bases.Identity",
    "bases._periodic": "bases.Periodic",
    "bases._seasonal": "bases.SeasonalSmooth",
    "bases._spline": "bases.Spline",
    "dynamics._autoregressive": "dynamics.AutoRegressive",
    "dynamics._exponential": "dynamics.ExponentialSmoothing",
    "dynamics._free": "dynamics.Free",
    "dynamics._seasonal": "dynamics.Seasonal",
    "dynamics._smooth": "dynamics.Smooth",
}
_PRIVATE = {
    "_shared": (),
    "_shared.dates": ("Dates",),
    "_shared.scaling": ("Scaler",),
    "_ssa.analysis": ("Analysis",),
    "_ssa.decomposition": ("Decomposition",),
    "_ssa.gaps": ("Filling",),
    "_ssa.selection": ("Recipe",),
    "_ssa.solvers": ("Spectrum",),
    "_ssa.trajectory": ("Trajectory", "CorrelationTrajectory", "ToeplitzTrajectory"),
    "_trend.loudness": ("Loudness",),
    "_trend.model": ("Model",),
    "_trend.noise": ("Noise",),
    "_trend.pilot": ("Pilot",),
    "_trend.statistics": ("Statistics",),
    "_trend.stream": ("Stream", "_Sums"),
    "_trend.trend": ("Trend",),
    "_trmf.alternating": ("RidgeRule",),
    "_trmf.bayes_loadings": ("BayesRule",),
    "_trmf.fitting": ("Fit",),
    "_trmf.loading_step": ("Constraint",),
    "_trmf.prior": ("OpenedAutoRegressive", "Prior"),
    "_trmf.scaling": ("Scaling",),
    "_trmf.solution": ("Solution",),
    "_trmf.variational": ("Posterior",),
    "dynamics._filters": ("Difference", "Filter"),
}
_NAMES = {f"trendmf.{name}" for name in (*_PUBLIC, *_PRIVATE)}


class RetiredModules:
    """An import finder and loader. It is asked last, so it never hides a real module."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _NAMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.removeprefix("trendmf.")
        if name in _PUBLIC:
            path = _PUBLIC[name].split(".")
            setattr(module, path[-1], reduce(getattr, path, sys.modules["trendmf"]))
        for record in _PRIVATE.get(name, ()):
            setattr(module, record, type(record, (), {"__module__": module.__name__}))
