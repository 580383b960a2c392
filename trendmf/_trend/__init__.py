"""Low-rank trends on a time basis, and the choice of their rank and size.

`factorizer` and `selector` are the two estimators, which share `fitting` and `base`. `paper` is the
published method, and `automatic` what we add to it. A fit goes through these steps:

1. `reading` draws a `sample`, and `cleaning` screens and fills it. For least squares, `streaming`
   adds up all the series, and `gaps` fits those that are not complete.
2. `candidates` lists the models to try, and `results` reports on them.
3. `low_rank` fits the chosen one. `fitted` applies it, with its `rotation` and `uncertainty`.

Series with uneven times take another way, through `uneven` and `curves`.
"""

from trendmf._trend import fitted_format1  # noqa: F401  Registers its stored class.
from trendmf._trend.automatic.search import NoCandidateError
from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.selector import RankTauSelector

__all__ = ["NoCandidateError", "RankTauSelector", "TrendFactorizer"]
