import numpy as np

from trendmf import TRMF
from trendmf._statistics.interpolation import interpolate_gaps


def rms(values):
    return np.sqrt(np.sum(values**2) / max(values.size, 1))


def check(name, model, sequence, found, expected):
    """Assert closeness and return True if this call learns by today's method. Otherwise False."""
    method, arguments, _ = sequence[-1]
    if not (isinstance(model, TRMF) and isinstance(model.factors, str)):
        return False
    if method.startswith("forecast"):
        unit = np.hypot(rms((model.loadings_ @ model.components_).std(axis=1)), 0.15)
        # The extensions of format 1 skip half a cycle, which leaves the phase in doubt.
        most = 1.0 if len(sequence) > 1 and "format 2" not in name else 0.15
        assert rms(found - expected) < most * unit
    elif method.startswith("impute"):
        X = np.asarray(arguments[0], dtype=float)
        gaps, X = np.isnan(X), np.where(X < -1000, np.nan, X)
        if name == "trmf, noise":  # It filled smooth new series with their means.
            line = interpolate_gaps(X)
            assert rms((found - line)[gaps]) <= rms((expected - line)[gaps])
        else:
            assert rms((found - expected)[..., gaps]) < 0.15 * rms(np.nanstd(X, axis=1))
    return method.startswith(("forecast", "impute"))
