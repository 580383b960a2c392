import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from trendmf import RankTauSelector, TrendFactorizer
from trendmf.datasets import make_trends


@parametrize_with_checks(
    [
        TrendFactorizer(),
        TrendFactorizer(shrinkage=True),
        RankTauSelector(),
        RankTauSelector(TrendFactorizer(), heuristic="slope"),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("noise", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("tau", [25, None])
def test_grid_search_finds_the_rank(noise, tau):
    X, _ = make_trends(noise=noise, tau=tau, random_state=0)
    search = GridSearchCV(TrendFactorizer(basis="fourier", tau=tau), {"n_components": range(1, 8)})
    assert search.fit(X).best_params_ == {"n_components": 3}


def test_grid_search_reaches_through_the_selector():
    X, _ = make_trends(40, 200, random_state=0)
    selector = RankTauSelector(TrendFactorizer(basis="fourier"), ranks=None, heuristic="slope")
    search = GridSearchCV(selector, {"estimator__n_components": [1, 3, 6]}, cv=3).fit(X)
    assert search.best_estimator_.n_components_ == 3


@pytest.mark.parametrize("model", [TrendFactorizer(3, tau=40), RankTauSelector()])
def test_scores_predict_in_a_pipeline(model):
    X, trend = make_trends(60, 200, noise=0.2, random_state=0)
    assert cross_val_score(make_pipeline(model, Ridge()), X, trend[:, 50], cv=2).min() > 0.95
    assert np.isfinite(cross_val_score(model, X, cv=2)).all()
    scores = model.set_output(transform="pandas").fit_transform(X)
    assert list(scores.columns) == [f"{type(model).__name__.lower()}{i}" for i in range(3)]
