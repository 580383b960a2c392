import numpy as np
from numpy.testing import assert_allclose

from trendmf import PanelForecaster


def check(name, model, sequence, found, expected):
    """Assert closeness and return True if this call learns by today's method. Otherwise False."""
    method = sequence[-1][0]
    if isinstance(model, PanelForecaster):
        # The weights and the errors are stored. The members are fitted for each forecast.
        assert_allclose(found, expected, rtol=1e-3)
        return True
    # The intervals of TRMF and SSA come from a backtest that runs when they are asked for.
    if method != "forecast_interval":
        return False
    width = expected[1] - expected[0]
    assert np.mean(np.abs(found - expected) / width) < 0.25
    assert 0.75 < np.mean((found[1] - found[0]) / width) < 1.33
    return True
