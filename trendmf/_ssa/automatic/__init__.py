"""The model of `SSA()`, and the choices that the published algorithm leaves to the user.

Each series of length n is

    x[t] = signal[t] + noise[t] + outlier[t].

The windows of the signal, of length L, span few dimensions, as those of polynomials, exponentials
and sines do. A random walk counts as signal too. The noise is stationary ARMA(1, 1), and differs
from series to series. Gaps are missing at random.

`fit` learns three things from a `sample` of the series: the outlier screen, the periods, and L.

- The `window` L is the candidate with the least mean of log(C + 1) over the series, where
  C = (sum of squared whitened residuals) + 2 k (n / L + 2) is Mallows' (1973) Cp for k components.
  The candidates hold two cycles of the main period, and the typical longest gap.

Each series is then treated on its own, with its outliers as gaps.

1. Its `noise` is fitted by Whittle's likelihood and BIC.
2. A component with the filter u and the singular value s is signal if s^2 / (K u' R u) exceeds 2
   and a quantile of its law under noise alone, where R is the covariance of a window of noise, and
   K = n - L + 1 (`n_components`). This is the test of Allen and Smith (1996) with a gamma law in
   place of their simulation, and a false discovery rate of 2%. A series of exactly low rank is
   kept whole.
3. The gaps are filled by alternating step 2 with the values that the components reproduce (the
   package `filling`). In a gap at an end, a trend that has no recurrence is continued as a random
   walk (`end_gaps`, `random_walks`).
4. `grouping` calls a component trend if it is slow and no peak of the periodogram.
5. The `forecast` weighs the recurrence of the signal, that of its cycles alone, and simple
   benchmarks by their errors in a backtest, which also gives the intervals.

References
----------
Allen, M. R. and Smith, L. A. (1996). Monte Carlo SSA. Journal of Climate 9, 3373-3404.
Mallows, C. L. (1973). Some comments on Cp. Technometrics 15, 661-675.
Whittle, P. (1953). Estimation and information in stationary time series. Arkiv för Matematik 2,
423-434.
"""
