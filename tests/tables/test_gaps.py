"""The arguments of `impute` that choose the gaps, and add intervals."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import trendmf
from trendmf._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=120, name="day")
TRUTH = pd.DataFrame(np.outer(np.sin(np.arange(120) / 5), [1, 2, 3]), DAYS, list("abc"))
TRUTH += RNG.normal(0, 0.2, TRUTH.shape)
TABLE = TRUTH.mask(RNG.random(TRUTH.shape) < 0.3)
TABLE.iloc[:4, 0] = TABLE.iloc[-4:, 1] = np.nan


@pytest.mark.parametrize("area", [None, "inside", "outside"])
@pytest.mark.parametrize("limit", [None, 1, 3])
def test_the_limits_are_those_of_pandas(simple, limit, area):
    direction = "forward" if limit else "both"
    expected = TABLE.interpolate(limit=limit, limit_area=area, limit_direction=direction)
    filled = trendmf.impute(TABLE, limit=limit, limit_area=area, estimator=simple)
    assert_frame_equal(filled, expected)


def test_intervals_are_the_estimators_on_the_command_line_too(tmp_path):
    filled = trendmf.impute(TABLE, coverage=0.8, limit=3)
    lower, upper = (filled.filter(like=end).to_numpy() for end in ("lower", "upper"))
    gaps = (TABLE.isna() & filled[list("abc")].notna()).to_numpy()
    X = TABLE.to_numpy().T
    ends = np.transpose(trendmf.TRMF().fit(X).impute_interval(X, coverage=0.8), (0, 2, 1))
    np.testing.assert_allclose([lower[gaps], upper[gaps]], ends[:, gaps], atol=1e-6)
    np.testing.assert_array_equal([lower[~gaps], upper[~gaps]], [TABLE.to_numpy()[~gaps]] * 2)
    TABLE.to_csv(path := tmp_path / "in.csv")
    flags = ["--coverage", "0.8", "--limit", "3", "--plot", str(tmp_path / "out.png")]
    assert main(["impute", str(path), "-o", str(tmp_path / "out.csv"), *flags]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv", index_col=0), filled)


@pytest.mark.parametrize("span", [slice(40), slice(-40, None)])
def test_long_extrapolation_is_pointed_out_if_it_is_in_the_answer(span):
    table = TRUTH.copy()
    table.iloc[span, 1] = np.nan
    with pytest.warns(UserWarning, match="40 timestamps before .* of 'b'.*limit_area") as caught:
        trendmf.impute(table)
    assert len(caught) == 1
    assert_frame_equal(trendmf.impute(table, limit_area="inside"), table)


@pytest.mark.parametrize("wrong", [{"limit": 0}, {"limit_area": "in"}, {"coverage": 80}])
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        trendmf.impute(TABLE, **wrong)
