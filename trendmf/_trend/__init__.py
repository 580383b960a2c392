"""Low-rank trends on a time basis, and the choice of their rank and size."""

from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.selector import RankTauSelector

__all__ = ["RankTauSelector", "TrendFactorizer"]
