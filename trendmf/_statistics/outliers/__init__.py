"""Bad readings, found without a model so that they cannot bend the model that would judge them."""

from trendmf._statistics.outliers.screen import OutlierScreen, is_robust
from trendmf._statistics.outliers.sentinels import find_sentinels
from trendmf._statistics.outliers.steps import Steps

__all__ = ["OutlierScreen", "Steps", "find_sentinels", "is_robust"]
