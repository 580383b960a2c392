"""Objects to and from plain state.

An object of ours is stored as a dict of its attributes, with its stable name under `CLASS_KEY`.
So a class can move or be renamed freely. Changing its attributes changes the format, unless the
change only adds one that has a default.
"""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cached_property, reduce
from importlib import import_module
from typing import Any, SupportsIndex, TypeVar

from trendmf._core.storage.layout import CLASS_KEY, FORMAT_KEY, is_ours, map_items
from trendmf._core.storage.migrations import format1

FORMAT = 3

T = TypeVar("T", bound=type)

_CLASSES: dict[str, type] = {}
_NAMES: dict[type, str] = {}


def stored(name: str) -> Callable[[T], T]:
    """Give a class the name under which it is stored, for good.

    That of a public class is its path within the package, such as "dynamics.Smooth".
    """

    def register(cls: T) -> T:
        _CLASSES[name], _NAMES[cls] = cls, name
        return cls

    return register


class Storable:
    """Makes a public class pickle as plain state, and open the state of earlier formats."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if type(self) not in _NAMES:  # A user's subclass is found by its own module.
            return super().__reduce_ex__(protocol)
        return import_module("trendmf")._restore, (_NAMES[type(self)], FORMAT), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {FORMAT_KEY: FORMAT, **_attributes(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        format = state.get(FORMAT_KEY, 1)
        _check_format(format)
        if format < 2:
            state = format1.migrate(type(self), state)
        if format < 3:
            name = next((_NAMES[cls] for cls in type(self).__mro__ if cls in _NAMES), None)
            # The migrations use NumPy, for which `trendmf --help` must not wait.
            from trendmf._core.storage.migrations import format2

            state = format2.migrate({**state, CLASS_KEY: name})
        _assign(self, state)


def blank(name: str, format: int) -> object:
    """An object of the class stored as `name`, for pickle to give a state to."""
    _check_format(format)
    return object.__new__(_find_class(name))


def _check_format(format: int) -> None:
    if format > FORMAT:
        raise ValueError(
            f"This model was stored in format {format} by a newer trendmf, and this one reads "
            f"formats up to {FORMAT}. Upgrade trendmf to open it."
        )


def _find_class(name: str) -> Any:
    if name in _CLASSES:
        return _CLASSES[name]
    try:
        # Public classes load on first use, and bring the private ones that they hold.
        return reduce(getattr, name.split("."), import_module("trendmf"))
    except AttributeError:
        raise ValueError(
            f"This model holds a {name!r}, which only a newer trendmf has. Upgrade trendmf to "
            "open it."
        ) from None


def _attributes(instance: object) -> dict[str, Any]:
    return {
        name: _encode(value)
        for name, value in vars(instance).items()
        if not isinstance(getattr(type(instance), name, None), cached_property)
    }


def _encode(value: Any) -> Any:
    if type(value) in _NAMES:
        return {CLASS_KEY: _NAMES[type(value)], **_attributes(value)}
    if is_ours(type(value)):
        raise TypeError(f"{type(value).__name__} needs the decorator `stored` to be pickled.")
    return map_items(_encode, value)


def _decode(value: Any) -> Any:
    if type(value) is not dict or CLASS_KEY not in value:
        return map_items(_decode, value)
    cls = _find_class(value[CLASS_KEY])
    if is_dataclass(cls) and isinstance(cls, type):
        return cls(**_decode_attributes(value))
    instance = object.__new__(cls)
    _assign(instance, value)
    return instance


def _decode_attributes(state: dict[str, Any]) -> dict[str, Any]:
    return {key: _decode(item) for key, item in state.items() if key not in (CLASS_KEY, FORMAT_KEY)}


def _assign(instance: object, state: dict[str, Any]) -> None:
    # An estimator's arguments that are newer than the state get their defaults.
    if hasattr(instance, "get_params"):
        ours = next(cls for cls in type(instance).__mro__ if is_ours(cls))
        for name, parameter in inspect.signature(ours).parameters.items():
            if parameter.default is not parameter.empty:
                vars(instance)[name] = parameter.default
    vars(instance).update(_decode_attributes(state))
