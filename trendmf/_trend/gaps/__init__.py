"""The least-squares fit of a `TrendFactorizer` to series with gaps.

`em` alternates between the `loadings` and the `factors`, from the start that `learning` gives.
`filler` then fills any series by its regression on the factors. The automatic models fill their
gaps with `trendmf._factor_model` instead.
"""
