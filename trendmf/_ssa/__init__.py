"""Singular spectrum analysis."""

from trendmf._ssa.estimator import SSA

__all__ = ["SSA"]
