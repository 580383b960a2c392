import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from trendmf.heuristics import jump, lavielle, robust_slopes, slope


def test_every_reference_curve(reference):
    cases = reference("heuristics")
    assert len(cases) == 48
    for case in cases:
        curve = case["contrast"], case["penalty"]
        assert_allclose(robust_slopes(*curve), case["slopes"], rtol=1e-7)
        assert slope(*curve) == case["slope"]
        assert jump(*curve, case["complexity"]) == case["jump"]


@given(st.integers(0, 999), st.sampled_from([1e-200, 1.0, 1e200]))
def test_order_and_units_do_not_matter(seed, unit):
    rng = np.random.default_rng(seed)
    penalty = np.arange(1.0, 21)
    contrast = 500 * 0.4**penalty - penalty + rng.normal(0, 0.1, 20) + 30
    order = rng.permutation(20)
    for rule in (slope, jump):
        assert order[rule(unit * contrast[order], penalty[order])] == rule(contrast, penalty)


def test_of_equal_penalties_the_lowest_contrast_counts():
    contrast, penalty = [90, 50, 25, 20, 19, 18, 17, 16], [1, 2, 3, 3, 4, 5, 6, 7]
    assert slope(contrast, penalty) == jump(contrast, penalty) == 3


def test_lavielle_takes_the_last_bend():
    # Rescaled: 7, 4, 3, 2, 1.2, 1.1, 1, with second differences 2, 0, 0.2, 0.7, 0.
    contrast = 10 * np.array([7, 4, 3, 2, 1.2, 1.1, 1]) + 5
    assert lavielle(contrast) == 1
    assert lavielle(contrast, threshold=0.6) == 4
    assert lavielle([5, 4, 3, 2, 1]) == 0


@pytest.mark.parametrize("contrast", [[3.0], [2.0, 2.0], [0.0, 0.0, 0.0, 0.0]])
def test_a_flat_or_short_curve_gives_the_simplest_model(contrast):
    penalty = np.arange(len(contrast)) + 1
    assert slope(contrast, penalty) == jump(contrast, penalty) == lavielle(contrast) == 0


@pytest.mark.parametrize(
    ("contrast", "penalty", "message"),
    [([1, 2], [1], "one number"), ([], [], "at least one"), ([1, np.nan], [1, 2], "NaN")],
)
def test_bad_curves(contrast, penalty, message):
    with pytest.raises(ValueError, match=message):
        slope(contrast, penalty)
