"""The noise of the series, estimated from a sample of them without any basis.

`model` says what noise is, and `estimate` fits it. It starts from the `regression` of each series
on the others. Then it alternates between removing the `common_signal` and fitting the
`autocorrelation` and the variances to the rest. `variance_over_time` allows for counts, and
`identification` for a few series whose variances are far apart.
"""

from trendmf._trend.automatic.noise.estimate import estimate_noise
from trendmf._trend.automatic.noise.model import Noise, varies

__all__ = ["Noise", "estimate_noise", "varies"]
