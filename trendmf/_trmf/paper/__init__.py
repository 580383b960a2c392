"""TRMF as published by Yu, Rao and Dhillon: given blocks, fitted by alternating minimisation.

`panel` holds the data, `penalty` the dynamics of the factors, and `solution` the unknowns. From
`start`, `alternation` repeats `factor_step` and `loading_step`.
"""
