"""The commands that read a file: each runs one job of `_tables`, and reports on it."""

import re
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import fields
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from trendmf._cli.arguments import FINDINGS
from trendmf._cli.backtest import describe_backtest
from trendmf._cli.console import Console
from trendmf._cli.models import explaining_errors, make_estimator
from trendmf._tables import jobs
from trendmf._tables.answer import Answer
from trendmf._tables.files import TableFile, open_file
from trendmf._tables.options import MAX_VALUES, ReadOptions
from trendmf._tables.pictures import find_series
from trendmf._tables.writing import (
    Output,
    Row,
    list_output,
    named_rows,
    series_labels,
    series_output,
)
from trendmf._trmf import TRMF

_PREVIEW = (12, 7)
# The rows of a summary that tell how a model was fitted, and not what it found in the data.
_DETAIL = re.compile(r"(?m)\n  ((objective|sweeps|iterations|lags|backtest)  .*|.*  weight \d.*)$")

# The answer, its layout in a file, and what to tell the user of it.
_Outcome = tuple[Answer, Output, str]


def run(arguments: Namespace, console: Console) -> None:
    options = ReadOptions.checked(
        **{f.name: getattr(arguments, f.name) for f in fields(ReadOptions)}
    )
    with console.working("Reading"):
        file = open_file(arguments.file, options, console.say)
    table = file.table
    console.say(f"Read {table.describe()}.")
    joint = "; " if any("," in name for name in table.text_names) else ", "
    names = textwrap.shorten(joint.join(table.text_names[:50]), 200, placeholder=" ...")
    console.say(f"Series: {names}")
    if table.axis.length < 2:
        other = "columns" if file.transposed else "rows"
        raise ValueError(
            f"A series needs more than one timestamp. Did you mean --series-in {other}?"
        )

    shown = find_series(table, arguments.show)
    estimator = make_estimator(arguments, len(table.values), table.axis.length, table.axis.uneven)
    with console.working("Fitting"), explaining_errors():
        answer, output, note = _COMMANDS[arguments.command](file, estimator, arguments)
    console.say(f"\n{_summary(answer.model, arguments)}\n\n{note}")
    if arguments.output:
        with console.working("Writing"):
            output.write(arguments.output)
        if str(arguments.output) != "-":
            console.say(f"Wrote {arguments.output}.")
    else:
        console.say(f"\n{_preview(output.rows())}\n\nTo save the whole result, add -o OUT.csv.")
    for name, finding in _findings(file, answer, arguments).items():
        finding.write(getattr(arguments, name))
        console.say(f"Wrote {getattr(arguments, name)}.")
    if arguments.plot:
        console.save_picture(lambda: answer.draw(shown), arguments.file.name, arguments.plot)


def _summary(model: Any, arguments: Namespace) -> str:
    if arguments.verbose:
        return model.summary()
    # The weights of TRMF's forecast cost a backtest, which no other command needs.
    is_idle = isinstance(model, TRMF) and arguments.command != "forecast"
    return _DETAIL.sub("", model._summary(with_weights=False) if is_idle else model.summary())


def _trend(file: TableFile, estimator: Any, arguments: Namespace) -> _Outcome:
    answer, length = jobs.denoise(file.table, estimator, arguments.coverage), file.table.axis.length
    note = "The result is the trend of each series, in its own units."
    if not (arguments.tau or file.table.axis.uneven) and (
        answer.model.tau_ is None or 2 * answer.model.tau_ > length
    ):
        tau = min(50, length // 10 + 2)
        note += f" It follows fast changes too; for slow ones alone, add --tau {tau}."
    if not any(getattr(arguments, name) for name in FINDINGS):
        note += " --trends, --loadings and --explained save the common trends."
    return answer, series_output(file, answer.table.at_all_rows(answer.parts)), note


def _findings(file: TableFile, answer: Answer, arguments: Namespace) -> dict[str, Output]:
    """The common trends, their loadings and their shares, as far as the flags ask for them."""
    wanted = [name for name in FINDINGS if getattr(arguments, name, None)]
    if not wanted or answer.common is None:
        return {}
    common, outputs = answer.common(), {}
    for name in wanted:
        if name == "trends":
            labels = named_rows(common.index, "time")
            parts = dict(
                zip(("", " lower", " upper"), (common.trends, *(common.ends or ())), strict=False)
            )
            numbers = pd.DataFrame(
                {
                    t + end: part[j]
                    for j, t in enumerate(common.titles)
                    for end, part in parts.items()
                }
            )
        else:
            labels = series_labels(file)
            numbers = pd.DataFrame(getattr(common, name), columns=common.titles)
        outputs[name] = list_output(file, pd.concat([labels, numbers], axis=1), numbers.to_numpy())
    return outputs


def _impute(file: TableFile, estimator: Any, arguments: Namespace) -> _Outcome:
    limits = arguments.limit, arguments.limit_area
    answer = jobs.impute(file.table, estimator, arguments.coverage, *limits, by_calendar=True)
    table = answer.table
    gaps = int(table.gaps_to_fill().sum())
    count = int((np.isnan(table.values) & ~np.isnan(answer.parts[""])).sum())
    note = f"Filled {count:,} gaps." if gaps else "There was no gap to fill."
    if table is not file.table and arguments.step:
        note = "The result is on the grid of --step."
    if gaps > count:
        note += f" {gaps - count:,} more stay empty, as asked."
    if not file.table.axis.uneven and (outside := int(np.isnan(table.values).sum()) - gaps):
        note += f" {outside:,} timestamps before a series starts or after it ends get no row."
    return answer, series_output(file, table.with_readings(table.at_all_rows(answer.parts))), note


def _outliers(file: TableFile, estimator: Any, arguments: Namespace) -> _Outcome:
    answer = jobs.outliers(file.table, estimator, by_calendar=True)
    table, flagged = answer.table, answer.parts[""]
    assert answer.expected
    rows, slots = np.nonzero(flagged)
    listing = pd.DataFrame(
        {
            "series": np.array(table.text_names, dtype=object)[rows],
            "time": table.times_of(rows, slots),
            "value": table.values[flagged],
            "expected": answer.expected()[flagged],
        }
    )
    note = f"Outliers: {len(rows):,}, in {len(set(rows)):,} of {len(flagged):,} series."
    mask = series_output(file, table.at_all_rows(answer.parts)).numbers()
    return answer, list_output(file, listing, mask), note if len(rows) else "Found no outlier."


def _forecast(file: TableFile, estimator: Any, arguments: Namespace) -> _Outcome:
    table = file.table
    if len(table.values) * (arguments.horizon or 0) > MAX_VALUES:
        raise ValueError(
            f"The forecast would pass the limit of {MAX_VALUES:,} values. Give a shorter --horizon."
        )
    asked = {"quantiles": arguments.quantiles, "holidays": arguments.holidays}
    answer = jobs.forecast(table, arguments.horizon, arguments.coverage, estimator, **asked)
    table, horizon = answer.table, answer.parts[""].shape[1]
    note = f"Forecast to a horizon of {horizon:,}"
    note += "." if arguments.horizon else "; --horizon changes it."
    result = table.at_next_rows(answer.parts, blanks=not table.key_columns)
    tested = describe_backtest(answer, arguments.coverage)
    return answer, series_output(file, result), f"{tested}\n\n{note}"


def _decompose(file: TableFile, estimator: Any, arguments: Namespace) -> _Outcome:
    answer = jobs.decompose(file.table, estimator)
    note = "Each series is the sum of its trend, oscillations and rest."
    return answer, series_output(file, answer.table.at_all_rows(answer.parts)), note


def _cluster(file: TableFile, estimator: Any, arguments: Namespace) -> _Outcome:
    answer = jobs.cluster(file.table, arguments.groups or "auto", estimator, arguments.channels)
    found = answer.groups.dropna()
    groups = found.to_numpy(int)
    listing = named_rows(found.index) if arguments.channels else series_labels(file)
    listing.insert(listing.shape[1], "group", groups, allow_duplicates=True)
    sizes = ", ".join(f"{size:,}" for size in np.bincount(groups)[1:])
    reason = "as asked" if arguments.groups else "chosen from the data"
    note = f"Groups: {groups.max()}, {reason}. Their sizes: {sizes}."
    return answer, list_output(file, listing, groups), note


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


_COMMANDS: dict[str, Callable[[TableFile, Any, Namespace], _Outcome]] = {
    "trend": _trend,
    "impute": _impute,
    "outliers": _outliers,
    "forecast": _forecast,
    "decompose": _decompose,
    "cluster": _cluster,
}
