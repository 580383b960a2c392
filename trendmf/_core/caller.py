"""Warnings that point at the user's line."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A context manager that is used as a decorator puts a frame of its own in between.
_OURS = ("trendmf.", "sklearn.", "contextlib")
_MUTED: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())


class ExtrapolationWarning(UserWarning):
    """A long stretch before the first or after the last reading of a series was filled."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Skip the frames of trendmf and scikit-learn, whose number differs from verb to verb."""
    if issubclass(category, _MUTED.get()):
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def muted(category: type[Warning]) -> Iterator[None]:
    """Drop our own warnings of this kind in this thread. `catch_warnings` would affect them all."""
    token = _MUTED.set((*_MUTED.get(), category))
    try:
        yield
    finally:
        _MUTED.reset(token)
