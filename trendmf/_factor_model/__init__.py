"""The model of `TRMF()`, which chooses everything from the data.

`fit` takes the `standardization` of the series and the `lags`, and runs `variational`. Each sweep
updates the `posterior`: the `rotation`, the `autoregression`, the `factors` and the `loadings`.
`rank` adds and drops factors, and `long_gaps` decides how far their dynamics reach into a gap.
"""

from trendmf._factor_model.filler import Filler
from trendmf._factor_model.fit import fit_factor_model, fit_filler

__all__ = ["Filler", "fit_factor_model", "fit_filler"]
