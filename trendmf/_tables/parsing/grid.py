"""The cells of a file, as text, and where each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.types import Array
from trendmf._tables.options import check_size


@dataclass(frozen=True)
class Dialect:
    """How a text file was written, so that the result can be written alike."""

    separator: str = ","
    decimal: str = "."
    encoding: str = "utf-8"


class Duration(str):
    """The text of a cell that a workbook marks as a length of time."""


@dataclass(frozen=True)
class Grid:
    """Trimmed strings, with the number in the file of each row and each column."""

    cells: Array
    rows: Array
    columns: Array
    transposed: bool = False
    row_word: str = "line"

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]], lines: list[int]) -> "Grid":
        width = max(map(len, rows), default=0)
        check_size(len(rows) * width, "The table")
        padded = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows]
        cells = np.array(padded, dtype=object).reshape(len(rows), width)
        return cls(cells, np.array(lines, dtype=int), np.arange(1, width + 1))

    def take(
        self, rows: Array | slice = slice(None), columns: Array | slice = slice(None)
    ) -> "Grid":
        cells = self.cells[rows][:, columns]
        return replace(self, cells=cells, rows=self.rows[rows], columns=self.columns[columns])

    def transpose(self) -> "Grid":
        return Grid(self.cells.T, self.columns, self.rows, not self.transposed)

    def name_row(self, row: int) -> str:
        return f"{'column' if self.transposed else self.row_word} {self.rows[row]}"

    def name_column(self, column: int) -> str:
        return f"{'line' if self.transposed else 'column'} {self.columns[column]}"

    def quote(self, row: int, column: int) -> str:
        """A cell and its place, for a message."""
        text = self.cells[row, column]
        line_first = sorted([self.name_row(row), self.name_column(column)], reverse=True)
        return f"{text if len(text) <= 40 else text[:37] + '...'!r} ({', '.join(line_first)})"
