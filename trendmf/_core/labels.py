"""The former names of `inputs`, until their users have moved."""

from trendmf._core import inputs
from trendmf._core.inputs import Dates, Labels
from trendmf._core.types import Data


def check_dates(X: Data, name: str = "X") -> Dates | None:
    return Labels.of(X, name).dates


def continue_dates(fitted: Dates | None, X_new: Data) -> Dates | None:
    return inputs.continue_dates(fitted, check_dates(X_new, "X_new"))


def row_names(X: Data) -> list[str] | None:
    return Labels.of(X).rows


def check_rows(X: Data, name: str, expected: list[str] | None, source: str) -> None:
    Labels.of(X, name).check_rows(expected, source)
