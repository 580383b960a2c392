"""What is grouped: each series of a table, or each case with its several channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.table import Table, name_as_text


@dataclass(frozen=True)
class Cases:
    """The cases that have values, in the order of their names, so that no layout breaks a tie."""

    X: Array  # (n_cases, n_timestamps), or (n_cases, n_channels, n_timestamps)
    all_names: pd.Index
    positions: Array  # of the rows of X among `all_names`
    channels: list[str] | None

    @classmethod
    def of(cls, table: Table, curves: Array, channels: list[Any]) -> "Cases":
        """`curves` has a row for each of the table's series."""
        X, names, titles = table.with_empty(curves), table.all_names, None
        if channels:
            X, names, titles = _by_channel(X, names, _channel_level(table, channels))
        order = np.argsort([name_as_text(name) for name in names], kind="stable")
        order = order[~np.isnan(X[order]).reshape(len(X), -1).all(axis=1)]
        return cls(X[order], names, order, titles)

    @property
    def names(self) -> list[str]:
        return [name_as_text(name) for name in self.all_names[self.positions]]

    def labelled(self, groups: Array) -> pd.Series:
        """The group under each name, which is missing for an empty case."""
        found = pd.Series(groups, self.positions, name="group")
        found = found if len(found) == len(self.all_names) else found.astype("Int64")
        return found.reindex(range(len(self.all_names))).set_axis(self.all_names)


def _channel_level(table: Table, channels: list[Any]) -> int | None:
    """The level of the names that tells the channels apart, or None for a single channel."""
    levels = list(map(str, table.all_names.names))
    titles = [str(table.titles[column]) for column in table.value_columns]
    if len(levels) > 1 and len(channels) == 1 and str(channels[0]) in levels:
        return levels.index(str(channels[0]))
    if table.key_columns and set(titles) == set(map(str, channels)):
        return len(levels) - 1 if len(titles) > 1 else None
    raise ValueError(
        f"`channels={channels!r}` needs a long table with a column that names the cases, which "
        "`series` gives. Name the columns of values, or one column or dimension of channel names."
    )


def _by_channel(X: Array, names: pd.Index, level: int | None) -> tuple[Array, pd.Index, Any]:
    if level is None:
        return X, names, None
    others = names.droplevel(level)
    cases = others.unique()
    channel, titles = pd.factorize(names.get_level_values(level))
    stacked = np.full((len(cases), len(titles), X.shape[1]), np.nan)
    stacked[cases.get_indexer(others), channel] = X
    return stacked, cases, list(map(name_as_text, titles))
