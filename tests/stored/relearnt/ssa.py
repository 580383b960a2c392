import numpy as np

from trendmf import SSA


def check(name, model, sequence, found, expected):
    """Assert closeness and return True if this call learns by today's method. Otherwise False."""
    method, arguments, _ = sequence[-1]
    if not (isinstance(model, SSA) and model.n_components == "auto") or found.dtype == bool:
        return False
    is_forecast = method.startswith("forecast")
    if not is_forecast and (model.shared or model._fitted.is_of(np.asarray(arguments[0]))):
        return False
    # New series choose their components under today's noise model, and a forecast runs a backtest.
    # Format 1 gave the bare recurrence, which is now one of the forecasts that are weighed.
    if method == "decompose":  # The number of components is chosen too.
        found, expected = found.sum(axis=1), expected.sum(axis=1)
    spread = np.nanstd(model._fitted.X, axis=1).mean()
    assert np.sqrt(np.mean((found - expected) ** 2)) < (0.45 if is_forecast else 0.12) * spread
    return True
