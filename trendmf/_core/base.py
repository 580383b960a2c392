"""The base class of every estimator."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from trendmf._core.inputs import Dates
from trendmf._core.storage import Storable


class SeriesEstimator(Storable, TransformerMixin, BaseEstimator):
    """A transformer of `(n_series, n_timestamps)` matrices that accepts gaps and float32."""

    # Whether what `fit` learns holds only at its own timestamps, and their dates if it had any.
    _tied_to_timestamps = True
    _dates: Dates | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@contextmanager
def unchanged_on_error(estimator: BaseEstimator) -> Iterator[None]:
    """Put the attributes back if the body fails. The body must rebind them, not mutate them."""
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise


def format_summary(estimator: Any, n_series: int | None, rows: Mapping[str, object]) -> str:
    """The text of a `summary()`: a title over aligned names and values."""
    count = "" if n_series is None else f"{n_series:,} "
    name, length = type(estimator).__name__, estimator.n_features_in_
    title = f"{name} of {count}series of {length:,} timestamps"
    return format_table(title, rows)


def format_table(title: str, rows: Mapping[str, object]) -> str:
    width = max(map(len, rows))
    return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in rows.items())])
