from sklearn.utils.estimator_checks import parametrize_with_checks

from trendmf import CurveClustering, CurveEmbedding


@parametrize_with_checks([CurveEmbedding(), CurveClustering()])
def test_estimator_checks(estimator, check):
    check(estimator)
