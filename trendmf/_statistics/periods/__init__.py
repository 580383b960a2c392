"""The periods that many series share, whole or not.

Series i is modelled as a sum of harmonics of each period p, in a background:

    x[i, t] = sum over p, h of a[i, p, h] cos(2 pi h t / p + phase[i, p, h]) + background[i, t].

The background is any process whose spectrum is smooth over a few neighbouring frequencies, such
as noise, a trend or a random walk. Amplitudes and phases are free, so only powers add up.

1. `changes` takes first differences, limits their extremes and standardises them.
2. `lines` tests each frequency: its power over the mean of w neighbours on each side follows
   F(2m, 4mw) without a line, for m independent series (Hannan, 1961; Priestley, 1981).
3. `search` combines the p-values of the harmonics of each candidate by Fisher's method, corrects
   for the number of candidates by Bonferroni's, and refines the best by maximum likelihood. It
   then sets those harmonics aside, and looks for the next period.

References
----------
Fisher, R. A. (1932). Statistical Methods for Research Workers, 4th edition.
Hannan, E. J. (1961). Testing for a jump in the spectral function. JRSS B 23, 394-404.
Priestley, M. B. (1981). Spectral Analysis and Time Series. Academic Press.
"""

from trendmf._statistics.periods.search import check_period, find_periods, with_expected_periods

__all__ = ["check_period", "find_periods", "with_expected_periods"]
