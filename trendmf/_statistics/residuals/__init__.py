"""What a series' own residuals say about its gaps, and how far a fill can be trusted."""

from trendmf._statistics.residuals.calibration import Calibration, hold_out
from trendmf._statistics.residuals.model import ResidualModel, bridge

__all__ = ["Calibration", "ResidualModel", "bridge", "hold_out"]
