"""Simulated trends, and the two public data sets of the paper."""

from trendmf.datasets._public import fetch_air_quality, fetch_ecg200
from trendmf.datasets._simulated import make_trends

__all__ = ["fetch_air_quality", "fetch_ecg200", "make_trends"]
