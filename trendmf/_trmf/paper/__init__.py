"""TRMF as published by Yu, Rao and Dhillon: given blocks, fitted by alternating minimisation.

`solution` holds the unknowns. From `start`, `alternation` repeats the factor step of
`_factorization` and the constrained `loading_step`.
"""
