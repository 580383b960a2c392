"""Temporally regularised matrix factorisation."""

from trendmf._trmf._estimator import TRMF

__all__ = ["TRMF"]
