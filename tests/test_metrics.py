from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trendmf.metrics import correct_classification_rate


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=30))
def test_equals_the_best_of_all_relabellings(pairs):
    true, pred = np.array(pairs).T
    best = max(np.mean(np.array(names)[pred] == true) for names in permutations(range(4)))
    assert correct_classification_rate(true, pred) == pytest.approx(best)


def test_surplus_groups_count_as_wrong():
    assert correct_classification_rate(["a", "a", "b", "b"], [0, 1, 2, 3]) == 0.5


@pytest.mark.parametrize(
    ("true", "pred", "message"),
    [
        ([0, 1], [0], "has 2 labels and labels_pred has 1"),
        ([], [], "one label for each series"),
        ([[0, 1]], [[0, 1]], "one label for each series"),
        ([0, np.nan], [0, 1], "labels_true contains NaN"),
    ],
)
def test_bad_labels(true, pred, message):
    with pytest.raises(ValueError, match=message):
        correct_classification_rate(true, pred)
