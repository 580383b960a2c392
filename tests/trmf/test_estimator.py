"""The interface of `TRMF`, for given blocks and automatic ones."""

import pickle
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from trendmf import TRMF
from trendmf.dynamics import AutoRegressive, ExponentialSmoothing, Free, Seasonal, Smooth

D, N = 12, 96
BLOCKS = [Smooth(1, strength=30.0, ridge=0.001), Seasonal(1, 12, strength=10.0, zero_sum=True)]
both_kinds = pytest.mark.parametrize("factors", ["auto", BLOCKS], ids=["auto", "blocks"])


@pytest.fixture
def truth():
    t = np.arange(N + 12)
    return np.random.default_rng(0).normal(size=(D, 2)) @ [1 + t / 50, np.sin(t * np.pi / 6)]


@pytest.fixture
def X(truth):
    rng = np.random.default_rng(1)
    X = truth[:, :N] + rng.normal(scale=0.1, size=(D, N))
    X[rng.random(X.shape) < 0.2] = np.nan
    return X


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks([TRMF(), TRMF([Smooth(order=1), Free()], constraint="simplex", tol=0.01)])
def test_scikit_learn(estimator, check):
    check(estimator)


@both_kinds
def test_verbs_agree(factors, X):
    original, model = X.copy(), TRMF(factors)
    loadings, signal = model.fit_transform(X), model.denoise(X)
    assert_allclose(model.transform(X), loadings, atol=1e-9)
    assert_allclose(model.transform(X[3:5]), loadings[3:5], atol=1e-9)
    assert_allclose(model.loadings_ @ model.components_, signal, atol=1e-9)
    assert_allclose(model.inverse_transform(loadings), signal, atol=1e-9)
    # The automatic fill weighs the signal against others. The noise is 0.1.
    differences = model.impute(X) - np.where(np.isnan(X), signal, X)
    assert not differences[~np.isnan(X)].any()
    assert np.abs(differences[np.isnan(X)]).mean() <= (0.03 if factors == "auto" else 0.0)
    assert_array_equal(model.residuals(X), X - signal)
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).forecast(3), clone(model).fit(X).forecast(3)
    )
    assert_array_equal(X, original)


@pytest.mark.parametrize("order", [1, -1])
def test_blocks_take_their_own_parts(order, X, truth):
    model = TRMF(BLOCKS[::order]).fit(X)
    trend, cycle = model.decompose(X).transpose(1, 0, 2)[::order]
    assert_allclose(trend + cycle, model.denoise(X))
    assert np.abs(np.diff(trend, 2)).max() < 0.02
    assert np.abs(cycle[:, 12:] - cycle[:, :-12]).max() < 0.1
    assert_allclose(model.forecast(12), truth[:, N:], atol=0.3)


@pytest.mark.parametrize(
    "factors", [BLOCKS, AutoRegressive(2, (1, 2, 12, 13), strength=3.0, ridge=0.001)]
)
def test_timestamps_missing_everywhere(factors, X, truth):
    X[:, 40:55] = np.nan
    assert_allclose(TRMF(factors).fit(X).impute(X)[:, 40:55], truth[:, 40:55], atol=0.3)


@both_kinds
def test_regressors(factors, X, truth):
    rng = np.random.default_rng(2)
    common, own = 50 + 10 * rng.normal(size=(1, N + 12)), rng.normal(size=(D, 2, N + 12))
    coef = rng.normal(size=(D, 3))
    effect = coef[:, :1] @ (common - 50 * (factors == "auto")) + (coef[:, 1:, None] * own).sum(1)

    def known(times):
        return {"regressors": common[:, times], "series_regressors": own[..., times]}

    X, past = X + effect[:, :N], known(slice(N))
    model = TRMF(factors).fit(X, **past)
    assert_allclose(model.coef_, coef, atol=0.06)
    assert_allclose(model.decompose(X, **past).sum(axis=1), model.denoise(X, **past))
    future = (truth + effect)[:, N:]
    assert_allclose(model.forecast(12, **known(slice(N, None))), future, atol=0.4)
    model.extend(future[:, :6], **known(slice(N, N + 6)))
    assert_allclose(model.forecast(6, **known(slice(N + 6, None))), future[:, 6:], atol=0.3)
    with pytest.raises(ValueError, match=r"Pass regressors of shape \(1, 4\)"):
        model.forecast(4)
    with pytest.raises(ValueError, match=r"Pass series_regressors of shape \(12, 2, 4\)"):
        model.forecast(4, regressors=np.ones(4))


@both_kinds
def test_weights(factors, X):
    weights, spoilt, hidden = np.ones(X.shape), X.copy(), X.copy()
    weights[::2, 30], spoilt[::2, 30], hidden[::2, 30] = 0, 1e3, np.nan
    model = TRMF(factors, scaling="range" if factors == "auto" else None)
    expected = model.fit(hidden).denoise(hidden)
    assert_allclose(model.fit(spoilt, weights=weights).denoise(spoilt, weights=weights), expected)
    weights[::2, 30], spoilt[::2, 30] = 1e-3, 20
    fitted = model.fit(spoilt, weights=weights).denoise(spoilt, weights=weights)
    assert_allclose(fitted, expected, atol=0.15)


@pytest.mark.parametrize("scaling", ["standard", "robust", "range"])
@pytest.mark.parametrize(("name", "axis"), [("series", 1), ("timestamp", 0), ("global", None)])
def test_scaling_is_a_fit_of_scaled_data(scaling, name, axis, X):
    low, q1, median, q3, high = np.nanpercentile(X, [0, 25, 50, 75, 100], axis, keepdims=True)
    center, scale = {
        "standard": (np.nanmean(X, axis, keepdims=True), np.nanstd(X, axis, keepdims=True)),
        "robust": (median, q3 - q1),
        "range": (low, high - low),
    }[scaling]
    model = TRMF(Smooth(2), ridge=0.3, tol=1e-3)
    expected = model.fit((X - center) / scale).denoise((X - center) / scale) * scale + center
    model.set_params(scaling=scaling, scaling_axis=name).fit(X)
    assert_allclose(model.denoise(X), expected, atol=1e-7)
    assert_allclose(model.denoise(X[:2]), expected[:2], atol=1e-7)
    assert_allclose(model.decompose(X).sum(axis=1), expected, atol=1e-7)


def test_scaling_by_timestamp_bridges_gaps_but_cannot_forecast(X):
    X += 100
    X[:, 50] = np.nan
    model = TRMF(Smooth(2), scaling="standard", scaling_axis="timestamp").fit(X)
    assert_allclose(model.impute(X)[:, 50], 100, atol=6)
    with pytest.raises(ValueError, match="scale of new timestamps"):
        model.forecast(1)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("constraint", [None, "simplex"])
def test_automatic_ridge_is_free_of_units(unit, constraint, X):
    model = TRMF(BLOCKS, constraint=constraint)
    expected = model.fit(X).denoise(X)
    assert_allclose(model.fit(X * unit).denoise(X * unit) / unit, expected, atol=1e-6)


@both_kinds
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_warm_start(factors, X):
    model = TRMF(factors, warm_start=True).fit(X[:, :-2])
    signal = model.denoise(X[:, :-2])
    model.set_params(max_iter=2).fit(X[:, :-2])
    cold = clone(model).fit(X[:, :-2])
    warm_error, cold_error = (np.std(m.denoise(X[:, :-2]) - signal) for m in (model, cold))
    assert warm_error < cold_error / 3
    with pytest.raises(ValueError, match="warm_start needs"):
        model.fit(X)
    assert model.extend(X[:, -2:]).fit(X).components_.shape[1] == N


@both_kinds
def test_progress_and_convergence_warning(factors, X, capsys):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = TRMF(factors, max_iter=2, verbose=True).fit(X)
    assert model.n_iter_ == 2
    assert "sweep 2" in capsys.readouterr().out
    assert "not converged" in model.summary()


@both_kinds
def test_summary_has_the_weighted_r2(factors, X):
    weights = np.random.default_rng(0).uniform(0.2, 3, X.shape) * ~np.isnan(X)
    model = TRMF(factors).fit(X, weights=weights)
    means = np.average(np.nan_to_num(X), 1, weights**2, keepdims=True)
    errors = np.nansum((weights * model.residuals(X, weights=weights)) ** 2)
    assert f"{1 - errors / np.nansum((weights * (X - means)) ** 2):.4f}" in model.summary()


def test_grid_search_reaches_the_blocks():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(45, 3)) @ rng.normal(size=(3, 30)) + rng.normal(scale=0.5, size=(45, 30))
    search = GridSearchCV(
        TRMF([Free()], tol=1e-3), {"factors__0__n_factors": [1, 2, 3, 5, 8]}, cv=3
    )
    assert search.fit(X).best_estimator_.n_components_ == 3


def test_set_params_leaves_the_given_blocks_alone():
    model = TRMF(BLOCKS).set_params(factors__1__period=7, factors__0=Free(), tol=0.1)
    assert model.get_params()["factors__1__period"] == 7
    assert isinstance(model.factors[0], Free)
    assert BLOCKS[1].period == 12
    assert TRMF(Smooth()).set_params(factors__order=1).factors.order == 1
    with pytest.raises(ValueError, match="by its position"):
        model.set_params(factors__2__period=7)


def test_frames_keep_their_labels(X):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X.astype("f4"), list("abcdefghijkl"), [f"t{t}" for t in range(N)])
    model = TRMF().set_output(transform="pandas").fit(frame.iloc[:, :-2]).extend(frame.iloc[:, -2:])
    for result in (model.denoise(frame), model.impute(frame), model.residuals(frame)):
        assert result.index.equals(frame.index)
        assert result.dtypes.equals(frame.dtypes)
    assert list(model.transform(frame)) == ["trmf0", "trmf1", "trmf2"]
    assert model.forecast(1).dtype == np.float32


@both_kinds
def test_empty_series_is_named(factors, X):
    X[4] = np.nan
    with pytest.warns(UserWarning, match="Series 4: empty"):
        assert np.isfinite(TRMF(factors).fit(X).impute(X)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": Seasonal(period=N)}, "beyond series of only 96"),
        ({"factors": AutoRegressive(lags=(1, 200))}, "looks back 200"),
        ({"factors": AutoRegressive(lags=(1, 1))}, "distinct"),
        ({"factors": AutoRegressive(lags=(0, 1))}, "at least 1"),
        ({"factors": AutoRegressive(lags=(1, 2), coef=[1])}, "for each lag"),
        ({"factors": ExponentialSmoothing(alpha=0)}, r"in \(0, 1\]"),
        ({"factors": Smooth(0)}, "n_factors"),
        ({"factors": Smooth(order=-1)}, "order"),
        ({"factors": Smooth(strength=-1)}, "strength"),
        ({"factors": Smooth(weights=-np.ones(N))}, "not negative"),
        ({"factors": Smooth(weights=[1])}, "each timestamp"),
        ({"factors": 3}, "list of them"),
        ({"factors": []}, "list of them"),
        ({"constraint": "positive"}, "'nonnegative'"),
        ({"ridge": -1}, "ridge"),
        ({"scaling_axis": 0}, "'series'"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_options(options, message, X):
    model = TRMF(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(X)
    with pytest.raises(NotFittedError):
        model.forecast(1)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"weights": -np.ones((D, N))}, "not be negative"),
        ({"weights": np.ones(N)}, "shape of X"),
        ({"weights": np.full((D, 1), np.nan)}, "finite"),
        ({"weights": 0}, "no observed value"),
        ({"regressors": np.ones((N, 2))}, r"\(n_regressors, 96\), with time last"),
        ({"regressors": np.full((1, N), np.nan)}, "no gaps"),
        ({"regressors": [["a"] * N]}, "numbers"),
        ({"series_regressors": np.ones((2, 1, N))}, r"\(12, n_regressors, 96\)"),
    ],
)
def test_bad_weights_and_regressors(known, message, X):
    with pytest.raises(ValueError, match=message):
        TRMF().fit(X, **known)


def test_bad_calls_leave_the_model_as_it_was(X):
    model = TRMF(BLOCKS).fit(X)
    expected = model.forecast(2)
    for call, message in [
        (lambda: model.forecast(0), "horizon"),
        (lambda: model.forecast(2, regressors=np.ones((1, 2))), "fitted without regressors"),
        (lambda: model.extend(X[:3]), "continue the 12 fitted series"),
        (lambda: model.extend(np.full((D, 1), np.inf)), "infinity"),
        (lambda: model.fit(X[:, :5]), "beyond series"),
        (lambda: model.inverse_transform(X[:, :0]), "0 feature"),
        (lambda: model.inverse_transform(np.ones((1, 5))), "5 columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert_array_equal(model.forecast(2), expected)


@both_kinds
def test_set_params_does_not_change_a_fitted_forecast(factors, X):
    model, changed = TRMF(factors).fit(X), TRMF(factors).fit(X)
    changed.set_params(factors=Free(1), period=None, ridge=50.0, constraint="simplex", max_iter=1)
    assert_array_equal(changed.forecast_interval(5), model.forecast_interval(5))


def test_a_forecast_leaves_the_filters_of_warnings_alone(X, monkeypatch):
    model = TRMF().fit(X)
    with monkeypatch.context() as patch:
        patch.setattr("warnings.simplefilter", _refuse_blanket(warnings.simplefilter))
        assert np.isfinite(model.forecast(3)).all()


def _refuse_blanket(simplefilter):
    def checked(action, category=Warning, *others, **keywords):
        assert (action, category) != ("ignore", Warning)
        simplefilter(action, category, *others, **keywords)

    return checked


def test_the_summary_gives_the_weights_of_the_blend(X):
    line = re.search(r"forecast weights +factors (.*)", TRMF().fit(X).summary())[1]
    weights = [float(weight) for weight in re.findall(r"\d\.\d\d", line)]
    assert (len(weights), sum(weights)) == (3, pytest.approx(1, abs=0.02))
    assert "forecast weights" not in TRMF(BLOCKS).fit(X).summary()


def test_a_horizon_of_a_million_is_refused(X):
    with pytest.raises(ValueError, match="at most 100,000"):
        TRMF(BLOCKS).fit(X[:1]).forecast(10**6)
