"""What `RankTauSelector()` adds to the paper, so that there is nothing to tune.

1. `noise`: estimate the noise. `whitening` then weights the series so that it is white.
2. `risk`: estimate the error of each candidate, given the `shrinkage` of its singular values.
3. `search`: compare the kinds of basis, over the sizes that `taus` and `periods` propose.

`widening` supplies the grid when a rule of the paper is asked for without one.
"""
