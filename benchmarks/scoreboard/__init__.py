"""Trends, clustering, filling and forecasting on real data, beside the best tool for each job.

    python -m benchmarks.scoreboard trends|visits|cluster|fill|forecast [--method NAME] [SET ...]

`TRENDMF_DATA` names the folder that holds `curves` and `panels`. The sets guided the defaults,
so these are development figures.
"""
