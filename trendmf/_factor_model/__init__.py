"""The dynamic factor model behind `TRMF()`, and behind the fills of `RankTauSelector()`.

The model
---------
Each series i is standardised. With k factors f, regressors g (the first is 1) and weights w:

    x[i, t] = Σⱼ L[i, j] f[j, t] + Σᵣ B[i, r] g[r, t] + e[i, t]     e[i, t] ~ N(0, σᵢ² / w[i, t]²)
    f[j, t] = Σₗ a[j, l] f[j, t - l] + u[j, t]                     u[j, t] ~ N(0, sⱼ²)
    L[i, j] ~ N(0, vⱼ)

All of e, u and L are independent, B has a vague normal prior, and gaps are missing at random. The
lags l are a few recent ones and those around each period (`lags`). This is TRMF with
autoregressive factors (Yu, Rao and Dhillon, 2016), read as a probability model, so that its
penalties are estimated and not tuned.

Its fit
-------
`learning` runs variational Bayes, with the posterior q(f) q(L, B) (Luttinen, 2013). A sweep of
`variational` mixes the factors (`rotation`), and updates a and s (`autoregression`), q(f)
(`factors`), and q(L, B), v and σ (`loadings`). Two things are approximate: the mean of q(f) comes
from a few steps of conjugate gradients, and its covariance is that of a stationary series. Factors
are added in groups, and kept if they raise the bound on the evidence by more than their parameters
cost (`rank`). `posterior` holds the state.

Its fills
---------
The model can fail: e has memory, its size may follow the level, and loadings may not hold far from
the readings. So a fill is a weighted mean (`stacking`) of up to five:

1. the signal, plus an autoregression of e (`residuals`);
2. an autoregression of the series alone, on the scale that evens out its noise (`log_scale`);
3. autoregressions of all the series, with correlated innovations (`innovations`);
4. a ridge regression on the other series, with autoregressive errors; 5. the same on log scales.

Each also carries over the peaks that a series has in every one of a few cycles (`seasons`).
`validation` sets the weights and the intervals on readings that a trial fit has not seen. `filler`
gives 1 and 2 for any series. The others need all the fitted series together, so their outcome is
kept (`fitted_fills`). `fit` calls these steps in order.

References
----------
H.-F. Yu, N. Rao and I. S. Dhillon (2016), "Temporal regularized matrix factorization for
high-dimensional time series prediction", NeurIPS.
J. Luttinen (2013), "Fast variational Bayesian linear state-space model", ECML PKDD.
M. Bańbura and M. Modugno (2014), "Maximum likelihood estimation of factor models on datasets with
arbitrary pattern of missing data", Journal of Applied Econometrics 29.
"""

from trendmf._factor_model.filler import Filler
from trendmf._factor_model.fit import fit_factor_model, fit_filler

__all__ = ["Filler", "fit_factor_model", "fit_filler"]
