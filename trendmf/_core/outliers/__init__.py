"""Bad readings, found without a model so that they cannot bend the model that would judge them."""

from trendmf._core.outliers.screen import OutlierScreen, is_robust

__all__ = ["OutlierScreen", "is_robust"]
