"""Temporally regularised matrix factorisation."""

from trendmf._trmf.estimator import TRMF

__all__ = ["TRMF"]
