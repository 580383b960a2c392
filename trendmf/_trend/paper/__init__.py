"""The method of Lebarbier, Marie and Rosier (hal-03719519), in four steps.

1. `projection`: project the series on the basis Λ, in the orthonormal coordinates of `span`.
   `statistics` adds the result up over blocks of series.
2. `singular_values`: the least-squares fit of rank k is the truncated SVD of that projection.
3. `contrast`: so its singular values give the residual sum of squares of every (k, τ).
4. `two_stage`: choose τ for each k, and then k, by a rule of `trendmf.heuristics`.
"""
