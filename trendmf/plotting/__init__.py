"""Pictures of fitted models, in the manner of scikit-learn's displays. Needs matplotlib.

`from_estimator` computes and draws. The display that it returns holds the data, the `figure_`
and its `ax_` or `axes_`, and `plot` draws it again.
"""

from trendmf.plotting._clusters import ClusterDisplay
from trendmf.plotting._components import ComponentsDisplay
from trendmf.plotting._decomposition import DecompositionDisplay
from trendmf.plotting._forecast import ForecastDisplay
from trendmf.plotting._scores import ScoresDisplay
from trendmf.plotting._selection import ContrastDisplay, SlopeDisplay
from trendmf.plotting._ssa import PairsDisplay, SpectrumDisplay, WCorrelationDisplay
from trendmf.plotting._trend import TrendDisplay

__all__ = [
    "ClusterDisplay",
    "ComponentsDisplay",
    "ContrastDisplay",
    "DecompositionDisplay",
    "ForecastDisplay",
    "PairsDisplay",
    "ScoresDisplay",
    "SlopeDisplay",
    "SpectrumDisplay",
    "TrendDisplay",
    "WCorrelationDisplay",
]
