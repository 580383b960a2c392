"""The estimator that the flags ask for."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import trendmf
from trendmf._tables.jobs import default_estimator
from trendmf._tables.time_axis import Uneven
from trendmf._trend import NoCandidateError


def make_estimator(
    arguments: Namespace, n_series: int, length: int, uneven: Uneven | None = None
) -> Any:
    """The default of the job, changed by the flags that were given.

    The flags are checked against the data here, as the estimators' errors speak of Python.
    """
    length = len(np.unique(uneven.times)) if uneven else length
    timestamps = (length, f"the series have {length:,} timestamps")
    for period in arguments.period:
        _check_at_most("--period", period, (length // 2, f"{timestamps[1]}, and need two cycles"))
    if arguments.command == "cluster":
        return _clustering(arguments, n_series, length)
    if arguments.method == "trend":
        return _configured(_selector(arguments, n_series, length, uneven), arguments)
    if arguments.method == "ssa":
        if arguments.command == "impute" and arguments.coverage:
            raise ValueError("SSA gives no intervals for its fills. Use --method trmf or trend.")
        window, rank = arguments.window, arguments.rank
        _check_at_most("--window", window, timestamps)
        _check_at_most("--rank", rank, (window, f"--window is {window}") if window else timestamps)
        return _configured(trendmf.SSA(window or "auto", rank or "auto"), arguments)
    if arguments.method == "trmf":
        return _configured(trendmf.TRMF(), arguments)
    return _configured(default_estimator(arguments.command, uneven), arguments)


@contextmanager
def explaining_errors() -> Iterator[None]:
    try:
        yield
    except NoCandidateError:
        # Only the search knows which sizes it tries of a basis.
        raise ValueError(
            "No basis that was tried is larger than the rank. Give a smaller --rank, "
            "a --tau above it, or another --basis."
        ) from None


def _configured(estimator: Any, arguments: Namespace) -> Any:
    """Set the arguments that several estimators share."""
    known, periods = estimator.get_params(deep=False), arguments.period
    given = {"period": periods[0] if len(periods) == 1 else periods, "max_iter": arguments.max_iter}
    for name, value in given.items():
        if value and name not in known:
            flag = "--" + name.replace("_", "-")
            raise ValueError(
                f"{flag} does not apply to {type(estimator).__name__}. Add --method trmf."
            )
        if value:
            estimator.set_params(**{name: value})
    # An estimator without this argument does not depend on the scale of a series.
    if arguments.scaling and "scaling" in known:
        estimator.set_params(scaling=None if arguments.scaling == "none" else arguments.scaling)
    return estimator


def _clustering(arguments: Namespace, n_series: int, length: int) -> Any:
    """The flags of `trend` ask for the groups of the scores on that trend."""
    model = default_estimator("cluster")
    if arguments.rank or arguments.basis or arguments.tau:
        model.set_params(embedding=_selector(arguments, n_series, length))
    _configured(model.embedding, arguments)
    return model


def _selector(
    arguments: Namespace, n_series: int, length: int, uneven: Uneven | None = None
) -> Any:
    rank, basis, tau = arguments.rank, arguments.basis, arguments.tau
    _check_at_most("--tau", tau, (length, f"the series have {length:,} timestamps"))
    if tau == 1:
        raise ValueError("--tau 1 leaves no room for a trend. Give at least 2, or leave it out.")
    if basis == "fourier" and tau and tau % 2 == 0:
        raise ValueError(f"--basis fourier needs an odd --tau, such as {max(tau - 1, 3)}.")
    below = f"--tau {tau}" if tau else f"the {length:,} timestamps"
    limits = (
        (n_series, f"there are {n_series:,} series"),
        ((tau or length) - 1, f"it must be below {below}"),
    )
    _check_at_most("--rank", rank, min(limits))
    return default_estimator("denoise", uneven).set_params(
        ranks=[rank] if rank else "auto",
        taus=[tau] if tau else "auto",
        bases=[basis] if basis else ["cosine"] if tau else "auto",
    )


def _check_at_most(flag: str, value: float | None, limit: tuple[int, str]) -> None:
    most, reason = limit
    if value and value > most:
        raise ValueError(
            f"{flag} {value} is too large: {reason}. Give at most {most}, or leave it out."
        )
