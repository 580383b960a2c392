import numpy as np
import pytest

from trendmf import SSA, TRMF, RankTauSelector, TrendFactorizer
from trendmf._core.caller import ExtrapolationWarning, muted, warn


@pytest.mark.parametrize("verb", ["fit", "fit_transform"])
@pytest.mark.parametrize(
    "model", [TrendFactorizer(max_iter=1), RankTauSelector(), TRMF(max_iter=1), SSA(max_iter=1)]
)
def test_warnings_point_at_the_users_line(model, verb):
    X = np.sin(np.arange(60) / 3) + 0.1 * np.random.default_rng(0).normal(size=(6, 60))
    X[3] = X[0, 20:30] = np.nan
    with pytest.warns(UserWarning, match="empty|max_iter") as caught:
        getattr(model, verb)(X)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_muted_warning_returns_afterwards(recwarn):
    with muted(ExtrapolationWarning):
        warn("far", ExtrapolationWarning)
        warn("other")
    warn("again", ExtrapolationWarning)
    assert [str(warning.message) for warning in recwarn] == ["other", "again"]
