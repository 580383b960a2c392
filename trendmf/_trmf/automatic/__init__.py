"""The model of `TRMF()`, which chooses everything from the data.

`fit` takes the `standardization` of the series and the `lags`, and runs `variational`. Each sweep
updates the `posterior`: the `rotation`, the `autoregression`, the `factors` and the `loadings`.
`rank` adds and drops factors, and `long_gaps` decides how far their dynamics reach into a gap.
"""
