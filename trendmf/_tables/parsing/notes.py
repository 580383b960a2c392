"""Titles, comments and totals: the lines around the data that are no part of it."""

import re

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._tables.options import Report
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import Classify, Kind, kind_of

TOTAL = r"(grand )?(totals?|sum|summe|gesamt|average|avg|mean)"
SUMMARY = re.compile(
    rf"(?i)\b({TOTAL}|subtotal|(min|max)(imum)?|median|mittelwert|count|sd|std|std?dev"
    r"|standard deviation|variance)\b"
)


def without_titles(grid: Grid, classify: Classify, report: Report) -> Grid:
    """Drop the lines above and below series that lie in rows."""
    widths = (grid.cells != "").sum(axis=1)
    keep = np.ones(len(widths), dtype=bool)
    for rows in (range(len(widths)), range(len(widths) - 1, -1, -1)):
        for row in rows:
            if widths[row] > min(2, widths.max() / 2) or Kind.NUMBER in classify(grid.cells[row]):
                break
            keep[row] = False
            report(f"Skipped the text on {grid.name_row(row)}.")
    return grid.take(keep)


def without_notes(body: Grid, kinds: Array, classify: Classify, report: Report) -> Grid:
    """Drop comment lines, and the notes and totals under series that lie in columns."""
    keep = body.cells[:, 0].astype("U1") != "#"
    keep[~keep] = [
        kind_of(first) is not Kind.TEXT or (kinds[0] == Kind.TEXT and any(rest))
        for first, *rest in body.cells[~keep]
    ]
    for row in range(len(keep) - 1, -1, -1):
        cells = body.cells[row]
        found = classify(cells)
        is_note = _is_note(body, row, found, kinds)
        label = int((cells != "").argmax())
        # A dated row of a long table is data, even if its series is called Max temperature.
        if SUMMARY.match(cells[label]) and Kind.TIME not in found and not _recurs(body, row, label):
            warn_of_total(body, row, label)
        elif is_note:
            report(f"Skipped the text on {body.name_row(row)}.")
        elif keep[row]:
            break
        keep[row] = False
    return body if keep.all() else body.take(keep)


def _is_note(body: Grid, row: int, found: Array, kinds: Array) -> bool:
    """Words without numbers, such as a source, or a sign and its meaning in a legend."""
    cells = body.cells[row]
    if len(cells) < 2 or Kind.NUMBER in found[1:]:
        return False
    is_legend = found[1] == Kind.TEXT and not any(cells[2:]) and not _recurs(body, row, 1)
    if found[0] == kinds[0] == Kind.TEXT:
        return not any(cells[1:]) or (is_legend and len(cells) > 2 and not _recurs(body, row, 0))
    return bool(found[0] == Kind.TEXT or (is_legend and found[0] != kinds[0]))


def _recurs(body: Grid, row: int, column: int) -> bool:
    return bool((body.cells[:, column] == body.cells[row, column]).sum() > 2)


def warn_of_total(grid: Grid, row: int, column: int) -> None:
    warn(f"Left out {grid.quote(row, column)}, which looks like a total or a summary.")
