import numpy as np


def check(name, model, sequence, found, expected):
    """Assert closeness and return True if this call learns by today's method. Otherwise False."""
    automatic = getattr(model, "shrinkage", False) or getattr(model, "heuristic", None) == "auto"
    if name == "format 2, selector" and sequence[0][0] != "outliers":
        # It was fitted with gaps. Its factors are kept, but a fill learns the residuals anew.
        assert np.std(found - expected) < 0.02 * np.std(expected)
        return True
    if not (automatic and sequence[0][0] in ("fit", "partial_fit")):
        return False
    # This is a new fit, under today's noise model. It must follow the data as closely.
    X = sequence[-1][1][0]
    assert np.std(found - X) < 1.1 * np.std(expected - X)
    assert np.std(found - expected) < 0.5 * np.std(expected - X)
    return True
