"""The former names of `inputs`, until their users have moved."""

from trendmf._core.inputs import Labels, as_floats
from trendmf._core.types import Data


def label_like(values: Data, X: Data) -> Data:
    return Labels.of(X).attach(values)


def na_as_nan(X: Data) -> Data:
    return as_floats(X, "X")
