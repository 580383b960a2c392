"""Opens format 1, in which a pickle held the private objects themselves.

`modules` lets pickle find the classes that it names. The other files say, for each of those
classes, how its attributes become those of format 2. What it holds has been migrated before it.
"""

from typing import Any

from trendmf._core.storage.layout import State, as_class, is_ours, map_items
from trendmf._core.storage.migrations.format1 import ssa, trend, trmf

_MIGRATIONS = {
    "Dates": as_class("core.dates"),
    "Scaler": as_class("core.scaler"),
    **trend.MIGRATIONS,
    **trmf.MIGRATIONS,
    **ssa.MIGRATIONS,
}


def migrate(cls: type, attributes: State) -> State:
    """The state of format 2, from the `attributes` that an object of `cls` had in format 1."""
    state = map_items(_migrate_value, attributes)
    for base in cls.__mro__:
        if is_ours(base) and base.__name__ in _MIGRATIONS:
            return _MIGRATIONS[base.__name__](state)
    return state


def _migrate_value(value: Any) -> Any:
    # A public object has migrated itself by the time that its owner gets it.
    if is_ours(type(value)) and not hasattr(value, "__setstate__"):
        return migrate(type(value), vars(value))
    return map_items(_migrate_value, value)
