"""Singular spectrum analysis.

`paper` is the published algorithm. `filling` extends it to series with gaps, and `automatic`
makes the choices that it leaves to the user. `pipeline` takes series through all of them, under
the `settings` that the `estimator` has fitted, and gives a `result`.
"""

from trendmf._ssa.estimator import SSA

__all__ = ["SSA"]
