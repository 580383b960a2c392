"""The choices that the published algorithm leaves to the user.

`fit` draws a `sample` of the series and chooses the `window`. For each series, a model of its
`noise` then decides `n_components` and their `grouping`. The `forecast` is weighted by backtest,
and `end_gaps` continues `random_walks` into the gaps at the ends of a series.
"""
