"""Columns of text as numbers, whichever marks they use for decimals and thousands."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import GAPS, match_number

_OTHER = {".": ",", ",": "."}
# Spellings in which a mark can only be the decimal one: 1.5, 0.123, 1234.567, 1,234.567, 1,234,567.
_PROOF = {
    mark: re.compile(
        r"M(?:\d\d?(?![\dMO])|\d{4}|\d+[eE])|M(?<![1-9]M)(?<!\d0M)\d|M(?<=\d{4}M)\d"
        r"|M(?<=[ '’O]\d{3}M)\d|O\d{2,3}O\d{3}"
        .replace("M", re.escape(mark)).replace("O", re.escape(other))
    )
    for mark, other in _OTHER.items()
}  # fmt: skip
_GROUPED = {
    mark: re.compile(rf"\{other}\d{{2,3}}\{other}\d{{3}}") for mark, other in _OTHER.items()
}
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[\s'’{other}]\d{{2,3}})*[\s'’{other}]\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, other in _OTHER.items()
}


def read_numbers(grid: Grid, separator: str, options: ReadOptions) -> tuple[Array, str]:
    """Return the cells as floats, with NaN for gaps, and the file's decimal mark."""
    texts = ["\n".join(column) for column in grid.cells.T]
    proven = [_proven_mark(text, options.decimal) for text in texts]
    marks = {mark for mark in proven if mark}
    usual = options.decimal or (marks.pop() if len(marks) == 1 else None)
    missing = list(map(str, options.missing))
    gaps = GAPS | {code.strip().lower() for code in missing}
    values = np.empty(grid.cells.shape, order="F")
    for column, (text, mark) in enumerate(zip(texts, proven, strict=True)):
        if not (mark or usual) and re.search(r"\d[.,]\d", text):
            usual = _conventional_mark(grid, column, separator)
        values[:, column] = _convert(grid.cells[:, column], text, mark or usual or ".")
    _check_unread(grid, values, gaps, options.ignore_text)
    codes = [to_number(code, ".") for code in missing]
    codes += [to_number(code, ",") for code in missing if usual == "," and "," in code]
    values[np.isin(values, codes)] = np.nan
    return values, usual or "."


def without_codes(values: Array, missing: Sequence[Any]) -> Array:
    """Numbers that did not come as text, with NaN for each code of a missing value."""
    if not len(missing):
        return values
    codes = pd.to_numeric([str(code).replace(",", ".") for code in missing], errors="coerce")
    # A code such as -99.9 is another number in single precision.
    is_code = np.isin(values, [*codes, *codes.astype(np.float32)])
    return np.where(is_code, np.nan, values) if is_code.any() else values


def to_number(cell: str, mark: str) -> float:
    """The value of one cell, or NaN. Signs of currency and percent are dropped."""
    number = match_number(cell)
    digits = number and _DIGITS[mark].fullmatch(number["digits"])
    if not number or not digits:
        return np.nan
    whole = "".join(filter(str.isdigit, digits[1]))
    value = float(f"{whole or 0}.{digits[2] or 0}{number['exponent'] or ''}")
    signs = "".join(filter(None, number.group("open", "sign", "inner_sign", "last_sign")))
    return -value if signs.strip("+") else value


def to_numbers(cells: Array, mark: str) -> Array:
    """The same for a column."""
    values = np.array(_convert(cells, "\n".join(cells), mark))
    return np.where(np.isfinite(values), values, np.nan)


def number_as_text(value: float) -> str:
    """Text that `read_numbers` reads back exactly."""
    text = repr(value).removesuffix(".0")
    # A fourth decimal shows that the point does not separate thousands.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def _proves(mark: str, text: str) -> bool:
    if mark in text:
        return bool(_PROOF[mark].search(text))
    return bool(_GROUPED[mark].search(text))


def _proven_mark(text: str, preferred: str | None) -> str | None:
    marks = [mark for mark in _OTHER if _proves(mark, text)]
    if len(marks) == 2:
        return preferred or max(marks, key=lambda mark: len(_PROOF[mark].findall(text)))
    return marks[0] if marks else None


def _conventional_mark(grid: Grid, column: int, separator: str) -> str:
    """Decide on numbers such as 1.234 and 1,234 when no other number does."""
    cells = grid.cells[:, column]
    row = next(row for row, cell in enumerate(cells) if re.search(r"\d[.,]\d", cell))
    ambiguity = f"The mark in {grid.quote(row, column)} may separate decimals or thousands"
    remedy = "Name the decimal mark with `decimal='point'` or `decimal='comma'`."
    if separator == ";" or ("," in cells[row] and separator != ","):
        raise ValueError(f"{ambiguity}. {remedy}")
    if "," in cells[row] or any(re.fullmatch(r"\d{3}", cell) for cell in cells):
        taken = "thousands" if "," in cells[row] else "decimals"
        warn(f"{ambiguity}, and was taken for {taken}. {remedy}")
    return "."


def _convert(cells: Array, text: str, mark: str) -> list[float]:
    if _OTHER[mark] in text or "_" in text:
        return [to_number(cell, mark) for cell in cells]
    # Plain numbers are the rule, and float() reads them ten times faster.
    with suppress(ValueError):
        return list(map(float, cells if mark == "." else (c.replace(",", ".") for c in cells)))
    values = []
    for cell in cells:
        try:
            values.append(float(cell.replace(mark, ".") or "nan"))
        except ValueError:
            values.append(to_number(cell, mark))
    return values


def _check_unread(grid: Grid, values: Array, gaps: frozenset[str], ignore: bool) -> None:
    rows, columns = np.nonzero(~np.isfinite(values))
    values[rows, columns] = np.nan
    unread = np.flatnonzero([cell.lower() not in gaps for cell in grid.cells[rows, columns]])
    if len(unread) and not ignore:
        row, column = rows[unread[0]], columns[unread[0]]
        more = f", nor are {len(unread) - 1:,} more cells" if len(unread) > 1 else ""
        raise ValueError(
            f"{grid.quote(row, column)} is not a finite number like the others{more}. "
            f"Make it a gap with `missing={grid.cells[row, column][:40]!r}`, make all text gaps "
            "with `ignore_text=True`, or leave the column out with `drop`."
        )
