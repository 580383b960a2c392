"""Series with gaps.

A dynamic factor model is fitted to the observed entries (`em`, which alternates between
`loadings` and `factors`). It fills the gaps (`filler`), and gives the rest of the package
complete series to work on (`pseudo_observations`). `learning` puts these steps together.
"""
