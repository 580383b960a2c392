"""Temporally regularised matrix factorisation.

A fit goes from `estimator` through `inputs`, `batches` and `preprocessing` to `factorization`. That
calls `paper` for given blocks, and otherwise `trendmf._factor_model`, which opens with the model of
`TRMF()`. `per_series` completes it. `verbs` applies the fitted `model` to any series, and
`forecasting` carries the fitted ones on, with the blend that `backtest` weighs.
"""

from trendmf._trmf.estimator import TRMF

__all__ = ["TRMF"]
