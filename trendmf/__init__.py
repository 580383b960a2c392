"""Common trends of many noisy time series: denoise, fill, forecast and cluster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trendmf._ssa import SSA
    from trendmf._trend import RankTauSelector, TrendFactorizer
    from trendmf._trmf import TRMF

__version__ = "0.1.0"
__all__ = ["SSA", "TRMF", "RankTauSelector", "TrendFactorizer"]

# Loaded on first use, so that `trendmf --help` does not wait for scikit-learn.
_HOMES = {"SSA": "_ssa", "TRMF": "_trmf", "RankTauSelector": "_trend", "TrendFactorizer": "_trend"}
_MODULES = ("bases", "datasets", "dynamics", "heuristics", "metrics", "plotting")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"trendmf.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"trendmf.{name}")
    raise AttributeError(f"module 'trendmf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
