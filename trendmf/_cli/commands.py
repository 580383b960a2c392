"""The commands that read a file: each fits one estimator and shapes its result."""

import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from trendmf._cli.clustering import cluster
from trendmf._cli.console import Console
from trendmf._cli.models import fit_model
from trendmf._cli.options import ReadOptions, check_size
from trendmf._cli.pictures import save_picture
from trendmf._cli.reading import read_table
from trendmf._cli.table import Table
from trendmf._cli.writing import Row, numbers_of, rows_of, rows_of_groups, write_rows
from trendmf._core.types import Array
from trendmf.plotting import DecompositionDisplay, ScoresDisplay, TrendDisplay

_PARTS = ["trend", "oscillations", "rest"]
_PREVIEW = (12, 7)


@dataclass(frozen=True)
class Result:
    rows: Iterable[Row]
    numbers: Array
    note: str
    draw: Callable[[], Any]

    @classmethod
    def of(cls, table: Table, note: str, draw: Callable[[], Any]) -> "Result":
        return cls(rows_of(table), numbers_of(table), note, draw)


def run(arguments: Namespace, console: Console) -> None:
    options = ReadOptions(**{f.name: getattr(arguments, f.name) for f in fields(ReadOptions)})
    with console.working("Reading"):
        table = read_table(arguments.file, options, console.say)
    console.say(f"Read {table.describe()}.")
    console.say(f"Series: {textwrap.shorten(', '.join(table.names[:50]), 200, placeholder=' ...')}")
    if table.values.shape[1] < 2:
        other = "columns" if table.transposed else "rows"
        raise ValueError(
            f"A series needs more than one timestamp. Did you mean --series-in {other}?"
        )

    with console.working("Fitting"):
        model = fit_model(arguments, table.values)
        result = _COMMANDS[arguments.command](model, table, arguments)
    console.say(f"\n{model.summary()}\n\n{result.note}")
    if arguments.output:
        with console.working("Writing"):
            write_rows(result.rows, result.numbers, table.dialect, arguments.output)
        if str(arguments.output) != "-":
            console.say(f"Wrote {arguments.output}.")
    else:
        console.say(f"\n{_preview(result.rows)}\n\nTo save the whole result, add -o OUT.csv.")
    if arguments.plot:
        save_picture(result.draw, arguments.file.name, arguments.plot, console)


def _show(table: Table, trend: Array, **more: Any) -> Any:
    return TrendDisplay(
        table.values, trend, **{"names": table.names, "times": table.times, **more}
    ).plot()


def _trend(model: Any, table: Table, arguments: Namespace) -> Result:
    trend = model.denoise(table.values)
    note = "The result is the trend of each series, in its own units."
    if not arguments.tau and (model.tau_ is None or 2 * model.tau_ > trend.shape[1]):
        tau = min(50, trend.shape[1] // 10 + 2)
        note += f" It follows fast changes too; for slow ones alone, add --tau {tau}."
    return Result.of(replace(table, values=trend), note, partial(_show, table, trend))


def _impute(model: Any, table: Table, arguments: Namespace) -> Result:
    filled, gaps = model.impute(table.values), np.isnan(table.values)
    note = f"Filled {gaps.sum():,} gaps." if gaps.any() else "There was no gap to fill."
    return Result.of(
        replace(table, values=filled),
        note,
        lambda: _show(table, np.where(gaps, filled, model.denoise(table.values))),
    )


def _forecast(model: Any, table: Table, arguments: Namespace) -> Result:
    d, n = table.values.shape
    horizon = arguments.horizon or int(np.clip(n // 10, 1, 24))
    check_size(d * horizon, "The forecast")
    future = table.continued(model.forecast(horizon))
    times = np.concatenate([table.times, future.times])
    return Result.of(
        future,
        f"Forecast to a horizon of {horizon:,}"
        + ("." if arguments.horizon else "; --horizon changes it."),
        lambda: _show(table, model.denoise(table.values), forecast=future.values, times=times),
    )


def _decompose(model: Any, table: Table, arguments: Namespace) -> Result:
    parts = model.decompose(table.values, "auto")
    display = DecompositionDisplay(
        table.values, parts, _PARTS, names=table.names, times=table.times
    )
    note = "Each series is the sum of its trend, oscillations and rest."
    return Result.of(table.split(parts, _PARTS), note, display.plot)


def _cluster(model: Any, table: Table, arguments: Namespace) -> Result:
    scores = model.transform(table.values)
    groups, reason = cluster(scores, arguments.groups)
    sizes = ", ".join(f"{size:,}" for size in np.bincount(groups)[1:])
    return Result(
        rows_of_groups(table, groups),
        groups,
        f"Groups: {groups.max()}, {reason}. Their sizes: {sizes}.",
        ScoresDisplay(scores, labels=[f"group {g}" for g in groups], names=table.names).plot,
    )


def _preview(rows: Iterable[Row]) -> str:
    """The top left corner of the result."""
    height, width = _PREVIEW
    corner = [
        [_shorten(cell) for cell in row[:width]] + ["..."] * (len(row) > width)
        for row in islice(rows, height + 2)
    ]
    if len(corner) > height + 1:
        corner[height:] = [["..."] * len(corner[0])]
    widths = [max(map(len, column)) for column in zip(*corner, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in corner)


def _shorten(cell: str | float) -> str:
    if not isinstance(cell, str):
        return f"{cell:.6g}"
    # A timestamp with its fraction and zone just fits.
    return cell if len(cell) <= 32 else f"{cell[:21]}..."


_COMMANDS = {
    "trend": _trend,
    "impute": _impute,
    "forecast": _forecast,
    "decompose": _decompose,
    "cluster": _cluster,
}
