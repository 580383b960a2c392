"""Choose a model from a curve of contrasts, with no knowledge of the noise level.

Each function takes one value for each candidate model, and returns the index of its choice.
"""

from trendmf.heuristics._rules import jump, lavielle, robust_slopes, slope

__all__ = ["jump", "lavielle", "robust_slopes", "slope"]
