"""Low-rank trends on a time basis, and the choice of their rank and size.

`factorizer` and `selector` are the two estimators. `paper` holds the published method, and
`automatic` what we add to it. `streaming` reads complete series in one pass, `gaps` fits series
that are not complete, and `low_rank` turns either into the model that `fitted` applies.
"""

from trendmf._trend import fitted_format1  # noqa: F401  Registers its stored class.
from trendmf._trend.automatic.search import NoCandidateError
from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.selector import RankTauSelector

__all__ = ["NoCandidateError", "RankTauSelector", "TrendFactorizer"]
