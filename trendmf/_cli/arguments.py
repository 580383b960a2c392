"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from trendmf import __version__
from trendmf._tables.options import CHOICES, MAX_BYTES, MAX_VALUES, SYNONYMS

_COMMANDS = {
    "trend": "find the common trends and write the denoised series",
    "impute": "fill the gaps and keep the observed values",
    "outliers": "list the readings that are out of line, with the values expected",
    "forecast": "continue every series",
    "decompose": "split each series into trend, oscillations and rest",
    "cluster": "group the series that move alike",
}
_METHODS = {
    "impute": ("trmf", "trend", "ssa"),
    "outliers": ("trmf", "trend", "ssa"),
    "forecast": ("panel", "trmf", "ssa"),
}
_INTERVALS = {"trend": "the true trend", "impute": "the missing values", "forecast": "the future"}
FINDINGS = {
    "trends": "the common trends",
    "loadings": "how much of each common trend is in each series",
    "explained": "the share of each series' variance that each common trend explains",
}
# What a command has for the flags that it does not take.
_ABSENT: dict[str, Any] = dict.fromkeys(("rank", "basis", "tau", "window", "max_iter")) | {
    "period": [],
    "show": [],
    "regressors": [],
    "channels": [],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a user's script would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"trendmf: error: {message}. See '{self.prog} --help'.\n")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="trendmf",
        description="Find the common trends of many noisy time series.",
        epilog="example: trendmf trend sensors.csv --missing -200 -o trend.csv --plot trend.png",
    )
    parser.add_argument("--version", action="version", version=f"trendmf {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    text = "denoise, fill, forecast and cluster simulated series, and save a picture"
    demo = commands.add_parser("demo", help=text, description=text)
    demo.add_argument(
        "--plot", type=Path, metavar="PICTURE", help="default: a new trendmf-demo.png"
    )
    demo.set_defaults(file=None, output=None)
    for name, text in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=text,
            description=text,
            usage=f"trendmf {name} FILE [-o OUT.csv] [--plot OUT.png] [options]",
            prog=f"trendmf {name}",
            epilog=f"Text and xlsx may hold {MAX_BYTES // 10**6} MB and {MAX_VALUES:,} values.",
        )
        command.add_argument(
            "file",
            type=Path,
            metavar="FILE",
            help="CSV, TSV, xlsx, Parquet or npy; - for standard input",
        )
        command.add_argument(
            "-o",
            "--output",
            type=Path,
            metavar="OUT",
            help="csv, tsv, xlsx, parquet or npy; - for standard output",
        )
        command.add_argument("--plot", type=Path, metavar="PICTURE", help="png, svg, pdf or jpg")
        for flag, what in FINDINGS.items() if name == "trend" else ():
            command.add_argument(f"--{flag}", type=Path, metavar="OUT", help=f"save {what}")
        command.add_argument(
            "-v", "--verbose", action="store_true", help="also print the details of the fit"
        )
        command.set_defaults(method="ssa" if name == "decompose" else "trend", **_ABSENT)
        if name != "cluster":
            command.add_argument("--show", **_repeatable("NAME", "a series to draw"))
        _add_model_flags(name, command.add_argument_group("the model").add_argument)
        _add_reading_flags(command.add_argument_group("reading the file").add_argument)
    return parser.parse_args(_join_missing(argv) or ["--help"])


def _add_model_flags(command: str, add: Any) -> None:
    if command in _METHODS:
        add(
            "--method",
            choices=_METHODS[command],
            default=None,
            help=f"default: {_METHODS[command][0]}"
            + ", or trend at uneven times" * (command != "forecast"),
        )
    if command == "forecast":
        add(
            "--horizon",
            type=_positive,
            metavar="N",
            help="steps ahead; default: a tenth of the length, at most 24",
        )
        add(
            "--quantiles",
            type=_shares,
            action="extend",
            metavar="SHARES",
            help="add these, such as 0.1,0.5,0.9",
        )
        add("--regressors", **_repeatable("COLUMN", "a column whose future is in the last rows"))
        add(
            "--holidays",
            type=_holidays,
            metavar="CODE",
            help="a country or region such as ES or US-CA, or dates with commas between them",
        )
    if command in _INTERVALS:
        add(
            "--coverage",
            type=_share,
            metavar="SHARE",
            help=f"add an interval that holds this share of {_INTERVALS[command]}, as 0.8 or 80%%",
        )
    if command == "impute":
        add("--limit", type=_positive, metavar="N", help="the most fills after each reading")
        add(
            "--limit-area",
            choices=("inside", "outside"),
            help="fill only between the first and last reading of a series, or only beyond them",
        )
    if command != "cluster":
        add("--period", type=_period, **_repeatable("STEPS", "a known cycle, such as 24 or 52.18"))
    if command in _METHODS:
        add("--max-iter", type=_positive, metavar="N", help="the most iterations of the fit")
    if command == "cluster":
        add("--groups", type=_positive, metavar="N", help="default: chosen from the data")
        add("--channels", **_repeatable("COLUMN", "one of several measures of each case"))
    if command in ("trend", "cluster", "decompose"):
        add(
            "--rank",
            type=_positive,
            metavar="K",
            help="the number of components; default: chosen from the data",
        )
    if command in ("trend", "cluster"):
        add(
            "--basis",
            choices=("cosine", "fourier", "spline", "periodic"),
            help="default: the best, or cosine with --tau",
        )
        add("--tau", type=_positive, metavar="N", help="the size of the basis, or its period")
    if command == "decompose":
        add("--window", type=_positive, metavar="N", help="default: chosen from the data")
    add(
        "--scaling",
        choices=("standard", "robust", "range", "none"),
        help="put the series on one scale for the fit; default: "
        + ("standard" if command in ("trend", "cluster") else "left to the method"),
    )


def _add_reading_flags(add: Any) -> None:
    add(
        "--series-in",
        choices=CHOICES["series_in"],
        help="default: rows under a header of times, else columns",
    )
    add("--time", metavar="COLUMN", help="the column of times, by name or number, or none")
    add("--series", **_repeatable("COLUMN", "what names the series of a long table, or none"))
    add("--value", **_repeatable("COLUMN", "a column of numbers to fit"))
    add("--missing", **_repeatable("VALUE", "a number or text that marks a gap"))
    add("--ignore-text", action="store_true", help="take any text among numbers for a gap")
    add("--drop", **_repeatable("NAME", "a column or a series to leave out"))
    add("--header", type=_line, metavar="LINE", help="the line of the header, or none")
    add("--date-order", choices=CHOICES["date_order"], help="the order of day, month and year")
    add(
        "--duplicates",
        choices=CHOICES["duplicates"],
        help="what to keep of a repeated timestamp",
    )
    add(
        "--uneven",
        choices=CHOICES["uneven"],
        help="round uneven timestamps to a grid, or take each row as one step, repeated or not",
    )
    add("--absent", type=float, metavar="VALUE", help="what a missing row stands for, such as 0")
    add("--step", metavar="STEP", help="give the answer on a grid with this step, such as 1h or 7")
    add("--decimal", type=_decimal, metavar="{point,comma}", help="the decimal mark")
    add("--separator", type=_separator, metavar="CHARACTER", help="such as ';', tab or space")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="SHEET", help="the sheet of a workbook, by name or number")


def _repeatable(metavar: str, text: str) -> dict[str, Any]:
    return {"action": "append", "default": [], "metavar": metavar, "help": f"{text}; repeatable"}


def _join_missing(argv: Sequence[str]) -> list[str]:
    """argparse would take a value such as -1e30 or -99,9 for a flag."""
    joined: list[str] = []
    for word in argv:
        if joined[-1:] == ["--missing"] and not word.startswith("--") and word != "-o":
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, got {text!r}")
    return int(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")


def _period(text: str) -> float:
    if not 2 <= _number(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"expected a number of steps of at least 2, got {text!r}")
    return int(float(text)) if float(text).is_integer() else float(text)


def _share(text: str) -> float:
    share = _number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < share < 1:
        raise argparse.ArgumentTypeError(f"expected a share such as 0.8 or 80%, got {text!r}")
    return share


def _shares(text: str) -> list[float]:
    return [_share(part.strip()) for part in text.split(",")]


def _holidays(text: str) -> str | list[str]:
    return [part.strip() for part in text.split(",")] if text[:1].isdecimal() else text


def _line(text: str) -> int:
    return 0 if text == "none" else _positive(text)


def _decimal(text: str) -> str:
    mark = SYNONYMS["decimal"].get(text, text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError(f"expected point or comma, got {text!r}")
    return mark


def _separator(text: str) -> str:
    separator = SYNONYMS["separator"].get(text, text)
    if len(separator) != 1:
        raise argparse.ArgumentTypeError(f"expected one character, tab or space, got {text!r}")
    return separator
