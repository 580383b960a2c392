"""Clustering of curves by their shape.

No law is assumed for the curves. The assumption is that a curve's nearest neighbours mostly belong
to its group, by several notions of distance whose mistakes differ.

1. `inputs` and `preparation` give complete curves, with each channel on one scale.
2. Each view v has points p_v and a distance d_v: between counts of local patterns (`filters`), or
   along the best warping of time (`warping`). `spectrum` denoises the curves for them.
3. `graph` links each curve to its nearest, with W[i, j] = exp(-d_v(i, j)^2 / (2 r[i] r[j])), where
   r is the distance of a curve's nearer neighbours. With L the normalised Laplacian of W, the
   coordinates g_v are the leading eigenvectors of (L + 0.01 I)^-1, times the roots of their
   eigenvalues. A new curve gets the weighted mean of its neighbours' coordinates.
4. `model` puts g_v and p_v of all views side by side, each of length up to 1. Their principal
   components are the embedding.
5. `groups` cuts Ward's tree of it, and `centres` finds the typical curve of each group.

The two estimators give the references.
"""

from trendmf._clustering.clustering import CurveClustering
from trendmf._clustering.embedding import CurveEmbedding

__all__ = ["CurveClustering", "CurveEmbedding"]
