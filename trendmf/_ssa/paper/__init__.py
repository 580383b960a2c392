"""The published algorithm, for complete series, a given window and given components.

Its steps are `embed`, `decompose`, `group` and `reconstruct`, and then `recurrence` to forecast.
`correlation` and `toeplitz` are variants of the first step. `fourier` and `lanczos` are numerics.
"""
