"""Blocks of latent series for `TRMF`, each with its own law of motion."""

from trendmf.dynamics._autoregressive import AutoRegressive
from trendmf.dynamics._exponential import ExponentialSmoothing
from trendmf.dynamics._free import Free
from trendmf.dynamics._seasonal import Seasonal
from trendmf.dynamics._smooth import Smooth

__all__ = ["AutoRegressive", "ExponentialSmoothing", "Free", "Seasonal", "Smooth"]
