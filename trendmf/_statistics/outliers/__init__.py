"""Bad readings, found by medians so that they cannot bend the model that judges them.

A series is modelled as

    x[t] = level[t] + season[t] + common[t] + |m[t]|^b e[t] + outlier[t],

where m is the sum of the first three terms, the expected value.

- `level` is a running median of 11 readings, as in Hampel's filter (Pearson, 2002).
- `season` is the median of that phase over the nearest cycles (`expectations`).
- `common` is a mixture of the panel's leading principal components (`patterns`).
- b, between 0 and 1, is the slope of log |error| on log |m| (Taylor, 1961). It is 0 for a series
  that changes sign. The noise e has any law whose tail is no heavier than a power.

The model is fitted without the season, with each period, and with the common part. The versions
that fit about as well as the best give a range of expected values. The test (`spikes`) flags a
reading whose distance from that range exceeds six deviations of normal noise, what the tail of e
explains, and the width of the range. It is an additive outlier (Fox, 1972), so the series must
leave its course abruptly and come back. Spikes that are not independent are real: those that
several series share (`screen`), and those that keep a `rhythm`.

`sentinels` are codes for gaps, which are known by their value. `steps` takes shifts of level out
of the series that are to be filled.

References
----------
Fox, A. J. (1972). Outliers in time series. JRSS B 34, 350-363.
Pearson, R. K. (2002). Outliers in process modeling and identification. IEEE Transactions on
Control Systems Technology 10, 55-63.
Taylor, L. R. (1961). Aggregation, variance and the mean. Nature 189, 732-735.
"""

from trendmf._statistics.outliers.screen import OutlierScreen, is_robust
from trendmf._statistics.outliers.sentinels import find_sentinels
from trendmf._statistics.outliers.steps import Steps

__all__ = ["OutlierScreen", "Steps", "find_sentinels", "is_robust"]
