"""Opens format 2. Each file maps the stored name of a class to the change of its state.

What a state holds has been migrated before it.
"""

from typing import Any

from trendmf._core.storage.layout import CLASS_KEY, map_items
from trendmf._core.storage.migrations.format2 import clustering, forecasting, ssa, trend, trmf

_MIGRATIONS = {
    **trend.MIGRATIONS,
    **trmf.MIGRATIONS,
    **ssa.MIGRATIONS,
    **forecasting.MIGRATIONS,
    **clustering.MIGRATIONS,
}


def migrate(value: Any) -> Any:
    """The state of format 3, from that of format 2."""
    value = map_items(migrate, value)
    if type(value) is dict and value.get(CLASS_KEY) in _MIGRATIONS:
        return _MIGRATIONS[value[CLASS_KEY]](value)
    return value
