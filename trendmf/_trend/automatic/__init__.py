"""What `RankTauSelector()` adds to the paper, so that there is nothing to tune.

The model of series i at the time t is::

    X[i, t] = loadings[i] @ F[:, t]  +  own[i, t]  +  shocks[i] @ N[:, t] + e[i, t]
              (common trends)           (own trend)   (noise: shared, and the series' own)

- The rows of F are the k common trends. They lie in the span of a basis of τ functions.
- An own trend is a level, a mixture of minor trends that fewer series share, and a smooth
  stationary process or a random walk.
- Each e[i] is an autoregression of order at most 2, with a size and a short memory of its own.
  The rows of N are as rough as the e[i], so the noise is correlated between the series.
  Beside a continuum of minor trends, e[i] is only the white floor of the series' spectrum.

Everything is computed on the cosine coefficients of standardised series, which are nearly
independent for a stationary process. So no result depends on the units of a series.

1. `noise`: the spectrum of each series, by `spectra`, once the shared components are removed.
2. `structure`: which of the `components` above that spectrum are trends, and which are N.
   `analysis` repeats these two steps.
3. `rank`: how many of the trends are common. `common` pools their time courses.
4. `search`: the kind of basis and, by `sizes`, its size, for those time courses.
5. `fit`: weighted least squares on that basis, with shrinkage from `random_matrices`.
6. `own`: the own trends, from what is left.

`widening` supplies the grid when a rule of the paper is asked for without one.

References
----------
Lebarbier, Marie and Rosier, hal-03719519, for the model on a basis.
Chamberlain and Rothschild (1983), Arbitrage, factor structure, and mean-variance analysis on large
asset markets, for factor models with dependent noise.
"""
