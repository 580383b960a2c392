"""Time bases: the matrices Λ, of shape (tau, n_timestamps), whose rows make up a trend."""

from trendmf.bases._base import Basis
from trendmf.bases._cosine import Cosine
from trendmf.bases._custom import Custom
from trendmf.bases._fourier import Fourier
from trendmf.bases._harmonic import Harmonic
from trendmf.bases._identity import Identity
from trendmf.bases._periodic import Periodic
from trendmf.bases._seasonal import SeasonalSmooth
from trendmf.bases._spline import Spline

__all__ = [
    "Basis",
    "Cosine",
    "Custom",
    "Fourier",
    "Harmonic",
    "Identity",
    "Periodic",
    "SeasonalSmooth",
    "Spline",
]
