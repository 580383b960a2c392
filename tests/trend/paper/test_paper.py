"""The paper's procedure, against its tables, R's outputs and a fit for each cell."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import cpu_count
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import AgglomerativeClustering
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info

from trendmf import RankTauSelector, TrendFactorizer, heuristics
from trendmf._trend.paper.contrast import Grid
from trendmf.datasets import fetch_air_quality, fetch_ecg200, make_trends
from trendmf.metrics import correct_classification_rate

RULES = ["slope", "jump", "lavielle"]


def paper(k_max=15, tau_max=55, heuristic="slope", **params):
    return RankTauSelector(
        TrendFactorizer(basis="fourier"),
        ranks=range(1, k_max + 1),
        taus=range(3, tau_max + 1, 2),
        heuristic=heuristic,
        **params,
    )


def choice(selector):
    return selector.n_components_, selector.tau_


def test_every_reference_selection(reference):
    cases = reference("selection")
    assert len(cases) == 24
    for case in cases:
        design = {"n_components": case["k"], "tau": case["tau"], "noise": case["noise"]}
        X, _ = make_trends(case["d"], case["n"], **design, random_state=case["seed"])
        selector = paper(case["k_max"], case["tau_max"]).fit(X)
        assert choice(selector) == (case["k_selected"], case["tau_selected"])
        assert_allclose(selector.best_estimator_.contrast_, case["contrast"], rtol=1e-9)


@pytest.mark.parametrize(
    ("period", "selected", "rank", "rate"),
    [(None, False, 2, 0.745), (32, False, 2, 0.835), (None, True, 4, 0.755), (32, True, 6, 0.805)],
)
def test_table_5(data_home, period, selected, rank, rate):
    ecg = fetch_ecg200(data_home=data_home)
    model = TrendFactorizer(2, basis="periodic", tau=period)
    if selected:
        model = RankTauSelector(model, ranks=range(1, 11), taus=None, heuristic="slope")
    labels = make_pipeline(model, AgglomerativeClustering(2)).fit_predict(ecg.data)
    assert model.n_components_ == rank
    assert correct_classification_rate(ecg.target, labels) == pytest.approx(rate)


def test_air_quality(data_home):
    X = np.nan_to_num(fetch_air_quality(data_home=data_home).data)
    assert choice(paper(13, 101).fit(X)) == (7, 13)
    assert choice(paper(12, 101).fit(X)) == (3, 7)


@pytest.mark.filterwarnings("ignore:The choice lies")
@given(
    st.integers(1, 70),
    st.integers(12, 40),
    st.sampled_from(["fourier", "cosine", "spline", "periodic"]),
    st.sampled_from([None, 4]),
    st.integers(0, 99),
)
def test_the_grid_is_a_fit_for_each_cell(d, n, basis, period, seed):
    X = np.random.default_rng(seed).normal(size=(d, n)).cumsum(axis=1)
    model = TrendFactorizer(basis=basis, period=None if basis == "periodic" else period)
    selector = RankTauSelector(model, ranks=[1, 2, 4], taus=[3, 5, 7], heuristic="slope").fit(X)
    for (row, column), contrast in np.ndenumerate(selector.contrast_):
        k, tau = selector.ranks_[row], selector.taus_[column]
        if k > d or (tau <= k and model.period is None):
            assert np.isnan(contrast)
        else:
            residual = X - model.set_params(n_components=k, tau=tau).fit(X).denoise(X)
            assert_allclose(contrast, np.sum(residual**2), rtol=1e-8)


@pytest.mark.parametrize("rule", RULES)
def test_two_stages_are_the_rule_twice(rule):
    def apply(contrast, k, tau, complexity):
        penalty = k * (100 + tau + 4)
        curve = {"slope": [penalty], "jump": [penalty, complexity], "lavielle": []}[rule]
        return getattr(heuristics, rule)(contrast, *curve)

    selector = paper(heuristic=rule).fit(make_trends(noise=2, random_state=3)[0])
    pairs = []
    for k, row in zip(selector.ranks_, selector.contrast_, strict=True):
        taus, row = selector.taus_[selector.taus_ > k], row[selector.taus_ > k]
        best = apply(row, k, taus, taus)
        pairs.append((row[best], k, taus[best]))
    contrast, k, tau = np.transpose(pairs)
    best = apply(contrast, k, tau, k)
    assert choice(selector) == (k[best], tau[best])


def test_rank_alone_and_tau_alone():
    X, _ = make_trends(tau=None, random_state=0)
    assert choice(RankTauSelector(TrendFactorizer(), taus=None, heuristic="slope").fit(X)) == (
        3,
        None,
    )
    X, _ = make_trends(random_state=0)
    selector = RankTauSelector(TrendFactorizer(3, basis="fourier"), ranks=None, heuristic="slope")
    assert choice(selector.fit(X)) == (3, 25)
    assert selector.best_params_ == {"n_components": 3, "tau": 25}


def test_an_automatic_grid_widens():
    X, _ = make_trends(n_components=14, tau=71, noise=0.2, random_state=0)
    selector = RankTauSelector(TrendFactorizer(basis="fourier"), heuristic="slope").fit(X)
    assert choice(selector) == (14, 71)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


@pytest.mark.parametrize("selector", [paper(), RankTauSelector()], ids=["paper", "auto"])
@pytest.mark.parametrize(
    "change",
    [lambda X: 1e-100 * X, lambda X: 1e100 * X, np.float32, np.asfortranarray, read_only],
)
def test_the_form_of_the_data_does_not_matter(selector, change):
    X, _ = make_trends(40, 150, noise=1.0, random_state=1)
    expected, components = choice(selector.fit(X)), selector.components_
    assert choice(selector.fit(change(X))) == expected
    assert_allclose(selector.components_, components, atol=1e-5)


@pytest.mark.parametrize("d", [20, 400])
def test_contrasts_survive_a_large_level(d):
    X = make_trends(d, 200, random_state=0)[0] + 1e7
    selector = paper(6, 35).fit(X)
    for k, tau in [(1, 3), (2, 25), (4, 25), (6, 35)]:
        matrix = TrendFactorizer(basis="fourier", tau=tau).fit(X).basis_matrix() / np.sqrt(200)
        left, values, right = np.linalg.svd(X @ matrix.T, full_matrices=False)
        residual = X - left[:, :k] * values[:k] @ right[:k] @ matrix
        assert_allclose(selector.contrast_[k - 1, tau // 2 - 1], np.sum(residual**2), rtol=1e-6)


@pytest.mark.parametrize("rule", [*RULES, "auto"])
def test_few_candidates_no_noise_and_pure_noise(rule):
    X, trend = make_trends(random_state=0)
    assert choice(paper(heuristic=rule).fit(trend)) == (3, 25)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The choice lies")
        assert choice(paper(1, 3, rule).fit(X)) == (1, 3)
        assert choice(paper(2, 5, rule).fit(X)) in [(1, 3), (2, 3), (1, 5), (2, 5)]
        noise = X - trend
        assert paper(heuristic=rule).fit(noise).denoise(noise).var() < 0.1 * noise.var()


def test_a_choice_at_the_edge_warns():
    X, _ = make_trends(random_state=0)
    with pytest.warns(UserWarning, match="n_components=2 is the largest.*tau=15 is the largest"):
        paper(2, 15, "auto").fit(X)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        paper().fit(X)


def test_workers_give_the_same_result_and_share_the_cores(monkeypatch):
    X, _ = make_trends(random_state=0)
    serial, threads, curves = paper().fit(X), [], Grid._curves

    def spy(*arguments):
        threads.extend(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        return curves(*arguments)

    monkeypatch.setattr(Grid, "_curves", spy)
    assert_array_equal(paper(n_jobs=2).fit(X).contrast_, serial.contrast_)
    assert max(threads, default=1) <= max(1, cpu_count() // 2)


def test_results_and_progress(capsys):
    selector = paper(verbose=1).fit(make_trends(random_state=0)[0])
    assert "tau=25" in capsys.readouterr().out
    results = selector.results_
    assert {len(column) for column in results.values()} == {np.isfinite(selector.contrast_).sum()}
    k, tau = results["n_components"], results["tau"]
    assert_array_equal(results["contrast"], selector.contrast_[k - 1, tau // 2 - 1])
    assert_array_equal(results["penalty"], k * (100 + tau + 4))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"taus": [4, 6]}, "must be odd"),
        ({"taus": [5, 41]}, "Use tau <= 30"),
        ({"ranks": [7], "taus": [5]}, "smaller ranks or larger taus"),
        ({"ranks": range(1, 10**10)}, "none can exceed the length"),
        ({"taus": range(3, 10**30, 2)}, "none can exceed the length"),
        ({"ranks": 3}, "sequence of candidates"),
        ({"ranks": []}, "sequence of candidates"),
        ({"ranks": [0, 1]}, "at least 1"),
        ({"heuristic": "bic"}, "heuristic must be"),
        ({"bases": ["wavelet"]}, "must be one of"),
        ({"s": -1}, "s must be"),
    ],
)
def test_bad_arguments(params, message):
    with pytest.raises(ValueError, match=message):
        RankTauSelector(TrendFactorizer(basis="fourier"), **params).fit(np.eye(10, 30))
