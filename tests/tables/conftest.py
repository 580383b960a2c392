import numpy as np
import pytest
from sklearn.base import BaseEstimator

pytest.importorskip("pandas")
# Older versions warn as they load, which must not happen in a test that forbids warnings.
pytest.importorskip("matplotlib.pyplot")

from trendmf._tables.files import open_file
from trendmf._tables.options import ReadOptions


@pytest.fixture
def open_text(tmp_path):
    """Save text or bytes, and open them with the given arguments."""

    def open_text(content, report=lambda note: None, **options):
        path = tmp_path / "input.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_file(path, ReadOptions.checked(**options), report)

    return open_text


@pytest.fixture
def read(open_text):
    return lambda *arguments, **options: open_text(*arguments, **options).table


@pytest.fixture
def following():
    """The cells of the next timestamps of a table."""

    def following(table, count=1):
        result = table.at_next_rows({"": np.zeros((len(table.values), count))})
        rows = result.cells.loc[:, np.isin(result.columns, table.axis.columns)].to_numpy()
        return [",".join(row) for row in rows[np.argsort(result.slots)]]

    return following


class Simple(BaseEstimator):
    """Answers that can be checked by eye, so that a test is of the labels alone."""

    def fit(self, X):
        self.X_ = X
        return self

    def impute(self, X):
        t = np.arange(X.shape[1])
        return np.array([np.interp(t, t[~np.isnan(x)], x[~np.isnan(x)]) for x in X])

    def denoise(self, X):
        return 2 * self.impute(X)

    def outliers(self, X):
        return X > 1000

    def forecast(self, horizon):
        return self.impute(self.X_)[:, -1:] + np.arange(1, horizon + 1)

    def forecast_interval(self, horizon, coverage):
        return self.forecast(horizon) - coverage, self.forecast(horizon) + coverage

    def fit_predict(self, X):
        return (np.nanmean(X, axis=1) > 150).astype(int)


@pytest.fixture(scope="session")
def simple():
    return Simple()
