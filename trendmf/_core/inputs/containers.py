"""Telling the containers of other libraries apart, without importing any of them."""

import sys

from trendmf._core.types import Data


def is_a(X: Data, module: str, name: str) -> bool:
    """Whether X is a `module.name`. It cannot be one if the module was never imported."""
    return isinstance(X, getattr(sys.modules.get(module), name, ()))
