"""The keys and containers that stored state is made of."""

from collections.abc import Callable
from typing import Any

CLASS_KEY = "trendmf_class"
FORMAT_KEY = "trendmf_format"

State = dict[str, Any]
Migration = Callable[[State], State]


def is_ours(cls: type) -> bool:
    return cls.__module__.startswith("trendmf.")


def map_items(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to the items of a plain list, tuple or dict. Leave all else as it is."""
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return value


def as_class(name: str, *, drop: tuple[str, ...] = (), **renamed: str) -> Migration:
    """A migration to the class stored as `name`. Attributes are `renamed` as old="new"."""
    return lambda state: {
        CLASS_KEY: name,
        **{renamed.get(key, key): value for key, value in state.items() if key not in drop},
    }
