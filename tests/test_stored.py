"""Estimators pickled by earlier releases still open, and give what they gave then.

`python tests/test_stored.py N` writes format N. The files of older formats never change.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trendmf import SSA, TRMF, RankTauSelector, TrendFactorizer, dynamics
from trendmf.datasets import make_trends

FOLDER = Path(__file__).parent / "stored"


def results(model, X):
    found = {"denoise": model.denoise(X), "transform": model.transform(X)}
    if hasattr(model, "forecast"):
        found["forecast"] = model.forecast(3)
    return found


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle.gz")), ids=lambda path: path.name)
def test_stored_estimators(path):
    X, stored = pickle.loads(gzip.decompress(path.read_bytes()))
    for model, expected in stored:
        for name, values in results(model, X).items():
            assert_allclose(values, expected[name], atol=1e-6, err_msg=f"{model}: {name}")
        assert model.summary()
        if hasattr(model, "partial_fit"):
            assert model.partial_fit(X).n_series_seen_ == 2 * len(X)


if __name__ == "__main__":
    X = make_trends(8, 48, tau=5, noise=0.1, rho=0.5, random_state=0)[0]
    blocks = [
        dynamics.Smooth(1),
        dynamics.Seasonal(1, period=6),
        dynamics.AutoRegressive(1, lags=[1, 2]),
        dynamics.ExponentialSmoothing(1),
        dynamics.Free(1),
    ]
    models = [
        TrendFactorizer(basis="spline", tau=6, period=4, scaling="standard"),
        TrendFactorizer(basis=np.vander(np.linspace(0, 1, 48), 4).T),
        TrendFactorizer(basis="fourier", tau=5, shrinkage=True),
        RankTauSelector(),
        TRMF(),
        TRMF(blocks, constraint="nonnegative", scaling="range", tol=1e-3),
        SSA(),
        SSA(12, 3, method="correlation", shared=True),
    ]
    stored = [(model, results(model.fit(X), X)) for model in models]
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"format-{sys.argv[1]}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps((X, stored), protocol=4), mtime=0))
