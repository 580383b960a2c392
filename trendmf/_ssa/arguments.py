"""Checks of the arguments that only SSA has."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from trendmf._core.validation import check_integer


def check_size(value: Any, name: str, most: int | None = None, why: str = "") -> int | None:
    """Return a positive integer of at most `most`, or None for "auto"."""
    if isinstance(value, str):
        if value == "auto":
            return None
        raise ValueError(f"{name} must be 'auto' or a positive integer, got {value!r}.")
    size = check_integer(value, name)
    if most is not None and size > most:
        raise ValueError(f"{name}={size} exceeds {why}. Use at most {most}, or 'auto'.")
    return size


def check_groups(groups: Any, n_components: int) -> list[list[int]]:
    """Return lists of component indices; None is one group for each component."""
    if groups is None:
        return [[index] for index in range(n_components)]
    if not _is_list(groups) or not (groups := list(groups)):
        raise ValueError(
            f"groups must be lists of component indices, such as [[0], [1, 2]], got {groups!r}."
        )
    return [check_group(group, n_components) for group in groups]


def check_group(group: Any, n_components: int) -> list[int]:
    """Return distinct component indices; a lone index is a group of one."""
    members = list(group) if _is_list(group) else [group]
    for index in members:
        whole = isinstance(index, Integral) and not isinstance(index, bool)
        if not whole or not 0 <= index < n_components:
            raise ValueError(
                f"Unknown component {index!r} in a group: the components are numbered 0 to "
                f"{n_components - 1}. Use those, or fit with a larger n_components."
            )
    if not members or len(set(members)) < len(members):
        raise ValueError(f"A group must list one or more components, each once, got {members}.")
    return [int(index) for index in members]


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)
