"""Cases with several channels get one group each."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import trendmf
from trendmf._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T, TRUTH = np.linspace(0, 1, 30), np.arange(24) % 4
SHAPES = np.array([np.exp(-(((T - 0.5) / 0.2) ** 2)), np.cos(3 * np.pi * T) / 2])
X = SHAPES[(TRUTH[:, None] >> np.arange(2)) & 1] + np.random.default_rng(0).normal(
    0, 0.1, (24, 2, 30)
)
CASES, STEPS = np.divmod(np.arange(24 * 30), 30)
LONG = pd.DataFrame(
    {"who": CASES + 1, "time": STEPS, "x": X[:, 0].ravel(), "y": 1e3 * X[:, 1].ravel()}
)
LONG["who"] = "case " + LONG["who"].astype(str).str.zfill(2)


def test_every_layout_gives_the_same_groups(tmp_path):
    groups = trendmf.cluster(LONG, 4, channels=["x", "y"], plot=tmp_path / "groups.png")
    assert adjusted_rand_score(TRUTH, groups) == 1
    assert (groups.index.name, list(groups.index)) == ("who", list(LONG.who.unique()))
    stacked = LONG.melt(["who", "time"], var_name="lead").sample(frac=1, random_state=0)
    assert trendmf.cluster(stacked, 4, channels="lead", series="who").equals(groups)
    field = stacked.set_index(["lead", "time", "who"])["value"].sort_index()
    found = trendmf.cluster(
        pytest.importorskip("xarray").DataArray.from_series(field), 4, channels="lead"
    )
    assert found.to_series().to_dict() == groups.to_dict()
    LONG.to_csv(tmp_path / "in.csv", index=False)
    flags = ["--groups", "4", "--channels", "x", "--channels", "y", "-o", str(tmp_path / "out.csv")]
    assert main(["cluster", str(tmp_path / "in.csv"), *flags]) == 0
    assert pd.read_csv(tmp_path / "out.csv", index_col="who")["group"].to_dict() == groups.to_dict()


def test_a_case_needs_one_channel_at_least():
    table = LONG.assign(x=LONG.x.mask(CASES < 2), y=LONG.y.mask(CASES == 0))
    with pytest.warns(UserWarning, match="No numbers in 'case 01, x'"):
        groups = trendmf.cluster(table, 4, channels=["x", "y"])
    assert groups.isna().tolist() == [True] + 23 * [False]


def test_channels_need_cases():
    with pytest.raises(ValueError, match="needs a long table with a column that names the cases"):
        trendmf.cluster(LONG[:30].drop(columns="who"), channels=["x", "y"])
    with pytest.raises(ValueError, match="`channels='z'` matches no column"):
        trendmf.cluster(LONG, channels=["x", "z"])
