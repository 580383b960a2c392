"""Reports of how far a long fit has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(source: str, message: str, *, verbose: int = 0) -> None:
    """Pass `[source] message` to the listener, and print it if `verbose`.

    Call this at every step, from the thread that called `fit`. It costs next to nothing.
    """
    line = f"[{source}] {message}"
    if verbose:
        print(line, flush=True)
    if listener := _listener.get():
        listener(line)


def report_count(source: str, what: str, before: int, done: int, total: int, verbose: int) -> None:
    """Report that a count went from `before` to `done`; `what` holds `{}` for "3 of 10".

    With `verbose`, a line is printed at each tenth of the `total`.
    """
    new_tenth = 10 * done // total > 10 * before // total
    report(source, what.format(f"{done:,} of {total:,}"), verbose=verbose and new_tenth)


@contextmanager
def listen(listener: Listener) -> Iterator[None]:
    """Call `listener` with every report of this thread, whatever the estimators' `verbose`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
