"""Against the outputs of the R package TRMF."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trendmf import TRMF, dynamics
from trendmf._factorization.factor_step import LoadingEvidence, solve_factors
from trendmf._factorization.penalty import Penalty


@pytest.fixture(params=range(10))
def case(request, reference):
    shared = reference("trmf")
    case = shared["cases"][request.param]
    case["X"] = np.array(shared["X"], dtype=float)
    case["blocks"] = [getattr(dynamics, block.pop("type"))(**block) for block in case["blocks"]]
    names = (name for name in ("weights", "regressors") if case[f"uses_{name}"])
    case["known"] = {name: np.array(shared[name]) for name in names}
    case["precisions"] = ~np.isnan(case["X"]) * case["known"].get("weights", 1.0) ** 2
    case["G"] = case["known"].get("regressors", np.zeros((0, 72)))
    return case


def test_factor_step(case):
    coef, loadings = np.hsplit(np.array(case["step_loadings"]), [len(case["G"])])
    blocks = [block._learn(np.zeros((block.n_factors, 72))) for block in case["blocks"]]
    target = loadings.T @ (case["precisions"] * (np.nan_to_num(case["X"]) - coef @ case["G"]))
    evidence = LoadingEvidence(loadings, case["precisions"])
    factors = solve_factors(evidence, Penalty.of(blocks, 72), target, np.zeros((3, 72)))
    assert_allclose(factors, case["step_factors"], rtol=0, atol=1e-8)


def objective(case, blocks, loadings, coef, factors):
    errors = np.nan_to_num(case["X"]) - loadings @ factors - coef @ case["G"]
    ridge = case["ridge"] ** 2 * (np.sum(loadings**2) + np.sum(coef**2))
    penalty = Penalty.of(blocks, 72).costs(factors).sum()
    return np.sum(case["precisions"] * errors**2) + ridge + penalty


def test_converged_objective(case):
    model = TRMF(case["blocks"], ridge=case["ridge"], constraint=case["constraint"])
    model.fit(case["X"], **case["known"])
    assert model.objective_ <= 1.001 * case["objective"]

    # The same formula gives both our figure and R's.
    ours = objective(case, model.blocks_, model.loadings_, model.coef_, model.components_)
    assert model.objective_ == pytest.approx(ours)
    coef, loadings = np.hsplit(np.array(case["loadings"]), [len(case["G"])])
    theirs = objective(case, model.blocks_, loadings, coef, np.array(case["factors"]))
    assert case["objective"] == pytest.approx(theirs)
