"""How weights, regressors and new timestamps reach `TRMF`."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from trendmf import TRMF
from trendmf.dynamics import Seasonal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

D, N = 8, 60
rng = np.random.default_rng(0)
COMMON, OWN = rng.normal(size=(2, N)), rng.normal(size=(D, N))
WEIGHTS = rng.uniform(0.5, 2, size=(D, N))
X = rng.normal(size=(D, 3)) @ [np.sin(np.arange(N) * np.pi / 6), *COMMON]
X += rng.normal(scale=0.1, size=(D, N))
FRAME = pd.DataFrame(X, list("abcdefgh"), pd.date_range("2020-01-01", periods=N))
OLD, NEW = FRAME.iloc[:, :50], FRAME.iloc[:, 50:]
VERBS = ["transform", "denoise", "impute", "residuals", "decompose", "score"]


@pytest.fixture
def model():
    return TRMF([Seasonal(1, 12, strength=10.0)], tol=1e-3)


@pytest.mark.parametrize("verb", [*VERBS, "fit_transform"])
def test_a_mistyped_keyword_names_the_verb(verb, model):
    with pytest.raises(TypeError, match=rf"TRMF\.{verb}\(\) got an unexpected keyword"):
        getattr(model.fit(X), verb)(X, weight=WEIGHTS)


@pytest.mark.parametrize("verb", VERBS)
def test_common_regressors_are_remembered(verb, model):
    past, gappy = COMMON[:, :50].copy(), np.where(np.eye(D, N), np.nan, X)
    model.fit(X[:, :50], regressors=past).extend(X[:, 50:], regressors=COMMON[:, 50:])
    past[:] = 0
    call = getattr(model, verb)
    assert_array_equal(call(gappy), call(gappy, regressors=COMMON))
    assert not np.allclose(call(gappy), call(gappy, regressors=COMMON[:, ::-1]), equal_nan=True)


def test_what_is_not_remembered(model):
    model.fit(X, regressors=COMMON, series_regressors=OWN)
    with pytest.raises(ValueError, match="Pass series_regressors"):
        model.denoise(X)
    with pytest.raises(ValueError, match="Pass regressors"):
        model.extend(X, series_regressors=OWN)
    model.fit(X, weights=WEIGHTS)
    assert_array_equal(model.denoise(X), model.denoise(X, weights=np.ones((D, N))))


def test_grid_search_with_common_regressors(model):
    search = GridSearchCV(model, {"factors__0__period": [5, 12]}, cv=2).fit(X, regressors=COMMON)
    assert search.best_params_ == {"factors__0__period": 12}
    assert search.best_score_ > 0.95


def test_metadata_routing(model):
    known = {"weights": WEIGHTS, "regressors": COMMON, "series_regressors": OWN}
    train, test = (
        known | {"weights": WEIGHTS[rows], "series_regressors": OWN[rows]}
        for rows in (slice(4, None), slice(4))
    )
    score = model.fit(X[4:], **train).score(X[:4], **test)
    loadings = model.fit(X, **known).transform(X, **known)
    with sklearn.config_context(enable_metadata_routing=True):
        assert_allclose(cross_val_score(model, X, cv=2, params=known)[0], score)
        pipeline = make_pipeline(model, "passthrough").fit(X, **known)
        assert_allclose(pipeline.transform(X, **known), loadings)
        model.set_score_request(weights=False).set_transform_request(weights=False)
        unweighted = model.fit(X[4:], **train).score(X[:4], **test | {"weights": None})
        assert_allclose(cross_val_score(model, X, cv=2, params=known)[0], unweighted)


def test_as_many_regressors_as_series(model):
    regressors = np.vstack([COMMON, OWN[:6]])
    with pytest.warns(UserWarning, match="cross-validation would split"):
        cross_val_score(model, X, cv=2, params={"regressors": regressors})
    scores = cross_val_score(model, X, cv=2, params={"regressors": regressors[None]})
    assert_allclose(scores[0], model.fit(X[4:], regressors=regressors).score(X[:4]))
    assert model.fit(X[:1], regressors=COMMON[:1]).coef_.shape == (1, 1)


def test_extend_with_labels_that_agree(model):
    expected = model.fit(X[:, :50]).extend(X[:, 50:]).forecast(3)
    for new in (NEW, NEW.to_numpy(), NEW.reset_index(drop=True), pd.DataFrame(X[:, 50:])):
        assert_allclose(model.fit(OLD).extend(new).forecast(3), expected)
        assert_allclose(model.denoise(FRAME), model.denoise(X))
    assert_allclose(model.fit(X[:, :50]).extend(NEW).forecast(3), expected)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (NEW[::-1], "another order than in fit: row 0 is 'h', not 'a'"),
        (NEW.rename({"c": "z"}), "not those in fit: row 2 is 'z', not 'c'"),
        (FRAME.iloc[:, 49:], "starts at 2020-02-19, but the model already runs to 2020-02-19"),
        (NEW.iloc[:, ::-1], "X_new run newest first"),
        (X[:, 50], r"np\.reshape\(X_new, \(-1, 1\)\)"),
        (list(X[:, 50]), r"np\.reshape\(X_new, \(-1, 1\)\)"),
        (NEW.iloc[:, 0], r"np\.reshape\(X_new, \(-1, 1\)\)"),
    ],
)
def test_extend_refuses(new, message, model):
    expected = model.fit(OLD).forecast(3)
    with pytest.raises(ValueError, match=message):
        model.extend(new)
    assert_array_equal(model.forecast(3), expected)


def test_extend_of_one_series_advises_a_row(model):
    with pytest.raises(ValueError, match=r"np\.reshape\(X_new, \(1, -1\)\)"):
        model.fit(X[:1]).extend(X[0])


def test_extend_follows_the_dates(model):
    working = FRAME.set_axis(pd.bdate_range("2020-01-06", periods=N), axis=1)
    model.fit(working.iloc[:, :50]).extend(working.iloc[:, [50]])
    with pytest.raises(ValueError, match="already runs to 2020-03-16"):
        model.extend(working.iloc[:, [50]])
    with pytest.warns(UserWarning, match="2020-03-16 is followed by 2020-03-18"):
        model.extend(working.iloc[:, 52:54])
    assert model.extend(working.iloc[:, 54:]).n_features_in_ == N - 1


def test_frames_of_weights_and_regressors_must_line_up(model):
    weights, own = (pd.DataFrame(a, FRAME.index, FRAME.columns) for a in (WEIGHTS, OWN))
    common = pd.DataFrame(COMMON, ["price", "rain"], FRAME.columns)
    known = {"weights": weights, "regressors": common, "series_regressors": own}
    expected = model.fit(X, weights=WEIGHTS, regressors=COMMON, series_regressors=OWN).coef_
    assert_allclose(model.fit(FRAME, **known).coef_, expected, atol=1e-9)
    for name, values in known.items():
        with pytest.raises(ValueError, match=f"rows of {name} are in another order"):
            model.denoise(FRAME, **known | {name: values[::-1]})
        with pytest.raises(ValueError, match=f"dates of {name} run newest first"):
            model.fit(FRAME, **known | {name: values.iloc[:, ::-1]})
    with pytest.raises(ValueError, match="row 0 is 'rain', not 'price'"):
        model.forecast(N, regressors=common[::-1], series_regressors=own)
    with pytest.raises(ValueError, match="row 0 is 'h', not 'a'"):
        model.forecast(N, regressors=common, series_regressors=own[::-1])


def test_pandas_na_among_the_weights_of_gaps(model):
    gaps = np.eye(D, N, dtype=bool)
    gappy, weights = np.where(gaps, np.nan, X), np.where(gaps, pd.NA, WEIGHTS)
    assert_array_equal(
        model.fit_transform(gappy, weights=weights), model.fit_transform(gappy, weights=WEIGHTS)
    )
