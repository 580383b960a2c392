"""Delimited text, in any encoding, as a grid."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._tables.options import ReadOptions, check_size
from trendmf._tables.parsing.grid import Dialect, Grid
from trendmf._tables.parsing.kinds import Kind, kind_of

_Row = tuple[str, ...]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# In order of preference: a comma or a space may also stand within a number.
_SEPARATORS = "\t;|, "
_SAMPLE = 200_000
_MANY_LINES = 1000
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def read_text(content: bytes, options: ReadOptions) -> tuple[Grid, Dialect]:
    """Split a file into cells. The decimal mark of the dialect is still to be found."""
    text, encoding = _decode(content, options.encoding)
    text = normalized(text).rstrip("\0").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(
            "This is not a text file. Save it as CSV, TSV, xlsx, Parquet or npy, or name its "
            "`encoding`."
        )
    hint = re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text)
    if hint:
        text = text[hint.end() :]
    separator = options.separator or (hint[1] if hint else _find_separator(text))
    # A run of spaces is one separator, so those are counted on a sample.
    sample = text[:_SAMPLE]
    spaced = len(sample.split()) * len(text) // max(1, len(sample))
    check_size(spaced if separator == " " else text.count(separator) + text.count("\n"), "The file")
    grid = _read_rectangle(text, separator) or _read_lines(text, separator, options)
    # Spreadsheets need the mark to recognise UTF-8.
    return grid, Dialect(separator, encoding="utf-8" if encoding == "utf-8" else "utf-8-sig")


def normalized(text: str) -> str:
    """Names that look the same must be the same, however their accents were saved."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _read_rectangle(text: str, separator: str) -> Grid | None:
    """Many lines with equally many cells each, which pandas splits several times faster."""
    text = text.rstrip("\r\n")
    n_lines = text.count("\n") + 1
    if n_lines < _MANY_LINES or separator == " " or not separator.isascii():
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    cells, width = frame.to_numpy(), frame.shape[1]
    # pandas pads short lines without a word, so the separators are counted.
    quoted = "".join(cells.ravel("K")).count(separator) if '"' in text else 0
    if (
        width < 2
        or len(cells) != n_lines
        or text.count(separator) - quoted != n_lines * (width - 1)
    ):
        return None
    cells = np.frompyfunc(str.strip, 1, 1)(cells)
    return Grid(cells, np.arange(1, n_lines + 1), np.arange(1, width + 1))


def _read_lines(text: str, separator: str, options: ReadOptions) -> Grid:
    rows, lines = [], []
    for line, row in _split(text, separator, strict=True):
        rows.append(row)
        lines.append(line)
    if separator == " " and rows and rows[0][:1] == ("#",) and len(rows[0]) == len(rows[-1]) + 1:
        rows[0] = rows[0][1:]  # The header of numpy.savetxt.
    if all(len(row) <= 1 for row in rows):
        # In a file of one column, "" is a gap and an empty line is nothing.
        rows = [("NA",) if row == ("",) else row for row in rows]
    if options.series_in != "rows":
        _check_lengths(rows, lines, separator)
    return Grid.from_rows(rows, lines)


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    known = encoding or _marked_encoding(content)
    try:
        return content.decode(known or "utf-8"), known or "utf-8"
    except LookupError:
        raise ValueError(f"`encoding={known!r}` is unknown. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if known:
            raise ValueError(f"Line {line} is not valid {known}. Name the `encoding`.") from None
    if b"\0" not in content:
        warn(
            f"Line {line} is not UTF-8, so the file was read as Windows-1252. If its labels "
            "look wrong, name the code page, as in `encoding='cp1251'`."
        )
    return content.decode("cp1252", errors="replace"), "cp1252"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = content[0:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > min(len(content), 4000) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _split(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, _Row]]:
    source = io.StringIO(text, newline=None)
    lines = map(str.strip, source) if separator == " " else source
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    problem = "has a quote that is never closed, or the file needs another `separator`."
    try:
        for row in reader:
            # A stray quote swallows the rows after it, which a label of a few lines does not.
            spans = strict and reader.line_num > line
            if spans and any(re.search(rf"\n.*\d{re.escape(separator)}-?\d", c) for c in row):
                raise ValueError(f"Line {line} {problem}")
            # The garbage collector stops watching a tuple of text, which halves the time.
            yield line, tuple(map(str.strip, row))
            line = reader.line_num + 1
    except csv.Error:
        limit = csv.field_size_limit()
        if strict and len(text.splitlines()[reader.line_num - 1]) > limit:
            problem = (
                f"has a cell of more than {limit:,} characters. Shorten it, or give the "
                "`separator` if it should be many cells."
            )
        if strict:
            raise ValueError(f"Line {line} {problem}") from None


def _find_separator(text: str) -> str:
    """The separator that leaves the most cells readable as numbers or dates."""
    start = text[: max(_SAMPLE, text.find("\n", _SAMPLE, 20 * _SAMPLE))]

    def merit(separator: str) -> tuple[float, bool]:
        rows = [row for _, row in islice(_split(start, separator, strict=False), 200) if any(row)]
        cells = [cell for row in rows for cell in row[:50]]
        readable = sum(len(cell) + 1 for cell in cells if kind_of(cell) is not Kind.TEXT)
        share = readable / max(1, sum(len(cell) + 1 for cell in cells))
        widths = Counter(map(len, rows)).most_common(1)
        return share, bool(widths) and widths[0][0] > 1

    merits = {separator: merit(separator) for separator in _SEPARATORS if separator in start}
    splitting = {separator: share for separator, (share, splits) in merits.items() if splits}
    best = max(splitting.values(), default=0.0)
    for separator, share in splitting.items():
        good = share >= best / 2 and share > 0
        if good and (separator not in ", " or not _is_one_column(start, separator)):
            return separator
    return ";" if re.search(r"\d,\d", start) and _is_one_column(start, ",") else ","


def _is_one_column(text: str, separator: str) -> bool:
    """Tell one column of numbers such as 1,5 or 1 000 from two columns."""
    lines = [line.strip() for line in text.splitlines()[:200] if line.strip()]
    if len(lines) < 2 or any(kind_of(line) is Kind.TEXT for line in lines[1:]):
        return False
    return any(separator not in line for line in lines)


def _check_lengths(rows: list[_Row], lines: list[int], separator: str) -> None:
    """Catch rows of numbers whose cells may have slipped into the wrong columns."""
    usual = Counter(len(row) for row in rows if any(row)).most_common(1)
    width = usual[0][0] if usual else 0
    started, short = False, []
    for line, row in zip(lines, rows, strict=True):
        if (started and len(row) == width) or (row and row[0].startswith("#")):
            continue
        if not any(kind_of(cell) is Kind.NUMBER for cell in row):
            continue
        if len(row) == width:
            started = True
        elif started and len(row) < width:
            short.append(line)
    if short:
        warn(
            f"Line {short[0]} has fewer than {width} cells separated by {separator!r} "
            f"({len(short)} such in all). The cells at its end were taken to be gaps."
        )
