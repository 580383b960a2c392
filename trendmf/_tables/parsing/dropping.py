"""What is left out of a table: the columns of `drop`, and the totals of series in rows."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import Kind, kind_of
from trendmf._tables.parsing.layout import Layout
from trendmf._tables.parsing.notes import SUMMARY, TOTAL, warn_of_total


def without_dropped(layout: Layout, drop: Sequence[str]) -> Layout:
    """Apply `drop`, which with series in rows takes a series or a column of the file."""
    header, body = layout.header, layout.body
    keep = np.ones(len(layout.kinds), dtype=bool)
    labels, times = np.zeros(len(header.rows), dtype=bool), np.zeros(len(body.rows), dtype=bool)
    for wanted in drop:
        if not body.transposed:
            if wanted not in body.cells[:, layout.kinds == Kind.TEXT] or wanted in layout.names:
                keep[layout.find(wanted, "drop")] = False
            else:  # The name of a series in a long table.
                times |= (body.cells[:, layout.kinds == Kind.TEXT] == wanted).any(axis=1)
            continue
        label, time = (grid.rows.astype(str) == wanted for grid in (header, body))
        series = (header.cells == wanted).any(axis=0)
        series[0] &= not layout.timed
        if wanted in layout.names:
            label, time = label & False, time & False
        elif label.any() or time.any():
            series[:] = False
        label |= (header.cells[:, 0] == wanted) & layout.timed
        time |= (body.cells[:, 0] == wanted) & (layout.timed or kind_of(wanted) is not Kind.NUMBER)
        if not (series.any() or label.any() or time.any()):
            series[layout.find(wanted, "drop")] = True
        keep, labels, times = keep & ~series, labels | label, times | time
    if not keep.any() or times.all():
        raise ValueError("No series is left. Check `drop`.")
    timed = layout.timed and bool(keep[0])
    return Layout(header.take(~labels), body.take(~times), layout.kinds, timed).take(keep)


def without_totals(layout: Layout) -> Layout:
    """Drop the columns of totals beside series in rows, and the rows of totals under them."""
    header, body = layout.header, layout.body
    if not body.transposed:
        return layout
    if layout.timed or layout.kinds[0] != Kind.NUMBER:
        header = _without_summaries(header)
    body = _without_summaries(body)
    keep = np.ones(len(layout.kinds), dtype=bool)
    for column in range(len(keep) - 1, 1, -1):
        # Min or Mean wind may be true series, and so is one of many with Sex = Total.
        totals = [
            row
            for row, cells in enumerate(header.cells)
            if re.fullmatch(rf"(?i){TOTAL}:?", cells[column]) and (cells == cells[column]).sum() < 2
        ]
        if not totals:
            break
        warn_of_total(header, totals[0], column)
        keep[column] = False
    return replace(layout, header=header, body=body).take(keep)


def _without_summaries(grid: Grid) -> Grid:
    keep = np.ones(len(grid.rows), dtype=bool)
    for row, cells in enumerate(grid.cells):
        if SUMMARY.search(cells[0]) and Kind.TEXT not in map(kind_of, cells[1:]):
            warn_of_total(grid, row, 0)
            keep[row] = False
    return grid.take(keep)
