"""`SSA`."""

from trendmf._core.storage.layout import Migration

MIGRATIONS: dict[str, Migration] = {}
