"""Series that were measured at uneven times, which may be their own.

The readings of series i at its times t are::

    y_i(t) = a_i @ F(t) + own_i(t) + noise,    F(t) = V @ basis(t),    a_i ~ N(mean, I)

F holds the k common trends. The own trend is an Ornstein-Uhlenbeck process, which is AR(1) in
continuous time, and the noise is white. This is the paper's model with random loadings, so a series
with a single reading still has a curve: it borrows the rest from the others.

The deviations of the own trend and of the noise may grow exponentially over time. The selector
penalises the roughness of F. In an interval, each series has a variance of its own, which makes the
error a Student variable. A level far from zero is taken off first, and series in different units
are standardised (`fit`).

`times` reads the argument, and `readings` lays the series out end to end. `functions` evaluates a
basis at any time, and `process` smooths by the own trend. `em` fits V, `selection` chooses the
basis, its size and k, and `model` applies the result to any series.

References
----------
James, Hastie and Sugar (2000), Principal component models for sparse functional data.
"""
