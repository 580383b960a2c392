"""Temporally regularised matrix factorisation.

A fit goes from `estimator` through `inputs`, `batches` and `preprocessing` to `fitting`, which
calls `paper` for given blocks and `automatic` otherwise. `per_series` and `gaps` complete it.
`verbs` applies the fitted `model` to any series, and `forecasting` carries the fitted ones on.
"""

from trendmf._trmf.estimator import TRMF

__all__ = ["TRMF"]
