"""The estimator that the flags ask for."""

from argparse import Namespace
from typing import Any

import trendmf
from trendmf._core.types import Array


def fit_model(arguments: Namespace, values: Array) -> Any:
    model = _make_model(arguments, *values.shape)
    try:
        return model.fit(values)
    except ValueError as error:
        # Only the search knows which sizes it tries of a basis.
        if not str(error).startswith("No candidate"):
            raise
        raise ValueError(
            "No basis that was tried is larger than the rank. Give a smaller --rank, "
            "a --tau above it, or another --basis."
        ) from None


def _make_model(arguments: Namespace, n_series: int, length: int) -> Any:
    """Check the flags against the data here, as the estimators' errors speak of Python."""
    scaling = None if arguments.scaling == "none" else arguments.scaling
    rank, basis, tau, window = (
        getattr(arguments, f, None) for f in ("rank", "basis", "tau", "window")
    )
    if arguments.method == "trmf":
        return trendmf.TRMF(scaling=scaling)
    timestamps = (length, f"the series have {length:,} timestamps")
    if arguments.method == "ssa":
        _check_at_most("--window", window, timestamps)
        _check_at_most("--rank", rank, (window, f"--window is {window}") if window else timestamps)
        return trendmf.SSA(window or "auto", rank or "auto", scaling=scaling)
    _check_at_most("--tau", tau, timestamps)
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
    return trendmf.RankTauSelector(
        ranks=[rank] if rank else "auto",
        taus=[tau] if tau else "auto",
        bases=[basis] if basis else ["cosine"] if tau else "auto",
        scaling=scaling,
    )


def _check_at_most(flag: str, value: int | None, limit: tuple[int, str]) -> None:
    most, reason = limit
    if value and value > most:
        raise ValueError(
            f"{flag} {value} is too large: {reason}. Give at most {most}, or leave it out."
        )
