from sklearn.utils.estimator_checks import parametrize_with_checks

from trendmf import SSA


@parametrize_with_checks(
    [SSA(), SSA(shared=True, method="correlation"), SSA(2, 1, method="toeplitz", scaling="robust")]
)
def test_estimator_checks(estimator, check):
    check(estimator)
