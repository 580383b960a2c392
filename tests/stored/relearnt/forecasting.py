import numpy as np

from trendmf import PanelForecaster


def check(name, model, sequence, found, expected):
    """Assert closeness and return True if this call learns by today's method. Otherwise False."""
    # The intervals of TRMF and SSA come from a backtest that runs when they are asked for.
    if sequence[-1][0] != "forecast_interval" or isinstance(model, PanelForecaster):
        return False
    width = expected[1] - expected[0]
    assert np.mean(np.abs(found - expected) / width) < 0.25
    assert 0.75 < np.mean((found[1] - found[0]) / width) < 1.33
    return True
