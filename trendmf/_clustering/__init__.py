"""Clustering of curves by their shape.

`preparation` scales and fills the curves. `filters` and `warping` give several views of which
curves are alike, `graph` turns each view into coordinates, and `model` keeps what they agree on.
`groups` cuts Ward's tree of the result, and `centres` finds the typical curve of each group.
"""

from trendmf._clustering.clustering import CurveClustering
from trendmf._clustering.embedding import CurveEmbedding

__all__ = ["CurveClustering", "CurveEmbedding"]
