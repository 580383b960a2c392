"""The least-squares steps of `X ≈ L F + B G`, with a quadratic penalty on the factors F.

The published TRMF and the dynamic factor model both alternate them. `panel` holds the data, and
`penalty` the dynamics of F. `factor_step` solves for F, and `regression` for L and B. `principal`
gives a start, and `stopping` counts the sweeps.
"""
