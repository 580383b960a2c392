"""Common trends of many noisy time series: denoise, fill, forecast and cluster."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from trendmf._core.storage.migrations.format1.modules import RetiredModules
from trendmf._core.storage.state import blank

if TYPE_CHECKING:
    from trendmf._clustering import CurveClustering, CurveEmbedding
    from trendmf._forecasting.forecaster import PanelForecaster
    from trendmf._ssa import SSA
    from trendmf._tables import (
        Trends,
        cluster,
        denoise,
        forecast,
        impute,
        outliers,
        read_table,
        trends,
    )
    from trendmf._trend import RankTauSelector, TrendFactorizer
    from trendmf._trmf import TRMF

__version__ = "0.3.0"
__all__ = [
    "SSA",
    "TRMF",
    "CurveClustering",
    "CurveEmbedding",
    "PanelForecaster",
    "RankTauSelector",
    "TrendFactorizer",
    "Trends",
    "cluster",
    "denoise",
    "forecast",
    "impute",
    "outliers",
    "read_table",
    "trends",
]

# Loaded on first use, so that `trendmf --help` does not wait for scikit-learn.
_PACKAGES = {
    "_trend": ("RankTauSelector", "TrendFactorizer"),
    "_trmf": ("TRMF",),
    "_ssa": ("SSA",),
    "_clustering": ("CurveClustering", "CurveEmbedding"),
    "_forecasting.forecaster": ("PanelForecaster",),
    "_tables": (
        "Trends",
        "cluster",
        "denoise",
        "forecast",
        "impute",
        "outliers",
        "read_table",
        "trends",
    ),
}
_MODULES = ("bases", "datasets", "dynamics", "heuristics", "metrics", "plotting")

sys.meta_path.append(RetiredModules())


def __getattr__(name: str) -> Any:
    for package, names in _PACKAGES.items():
        if name in names:
            return getattr(import_module(f"trendmf.{package}"), name)
    if name in _MODULES:
        return import_module(f"trendmf.{name}")
    raise AttributeError(f"module 'trendmf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]


def _restore(name: str, format: int) -> object:
    """The only name of ours that a pickle holds, so it stays here for good."""
    return blank(name, format)
