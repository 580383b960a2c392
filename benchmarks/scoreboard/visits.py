"""Subjects with times of their own lose a fifth of their visits, and each keeps two or more.

The score is the RMSE of the fills over that of the better of linear interpolation and PACE.
"""

import zlib
from functools import partial

import numpy as np
import pandas as pd

import trendmf
from benchmarks.measure import timed, unit
from benchmarks.scoreboard.protocol import COVERAGE, geometric_mean
from benchmarks.scoreboard.sets import data_file, peers

DEFAULT = "RankTauSelector"
TARGETS = {
    DEFAULT: {
        "ratio": {"at_most": 0.82},
        "worst": {"at_most": 1.08},
        "coverage, from 0.8": {"at_most": 0.08},
        "most units": {"at_most": 15},
    }
}
_impute = partial(trendmf.impute, time="time", series="subject", value="value", coverage=COVERAGE)


def run(method, names):
    rows = []
    for name, peer in peers("visits", names).items():
        table = pd.read_csv(data_file("visits", f"{name}.csv"))
        draw = pd.Series(np.random.default_rng(zlib.crc32(name.encode())).random(len(table)))
        hidden = (draw < 0.2) & (draw.groupby(table.subject).rank(ascending=False) > 2)
        filled, seconds = timed(_impute, table.assign(value=table.value.mask(hidden)))
        truth, filled = table.value[hidden], filled[hidden]
        ratio = np.sqrt(np.mean((filled.value - truth) ** 2)) / truth.std() / min(peer.values())
        inside = truth.between(filled["value lower"], filled["value upper"]).mean()
        rows.append((ratio, inside, seconds))
        print(f"{name:14} over the better peer {ratio:.2f}  coverage {inside:.2f}  {seconds:.1f} s")
    ratios, inside, seconds = np.transpose(rows)
    return {
        "ratio": geometric_mean(ratios),
        "worst": ratios.max(),
        "coverage": inside.mean(),
        "coverage, from 0.8": abs(inside.mean() - COVERAGE),
        "most units": seconds.max() / unit(),
    }
