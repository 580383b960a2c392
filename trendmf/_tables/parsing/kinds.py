"""What one cell looks like, taken alone."""

import re
from collections.abc import Callable
from enum import IntEnum

from trendmf._core.types import Array
from trendmf._tables.parsing.months import MONTH

# Gives the kind of each cell of an array.
Classify = Callable[[Array], Array]

GAPS = frozenset(
    """na n/a n.a. n.a nan -nan +nan null none nil missing <na> nat \\n - -- --- – — − . .. ... …
    : ? #n/a #na #div/0! #value! #ref! #num! #name? #null! #nv""".split()  # noqa: SIM905
) | {"*" * length for length in range(11)}

TIME_NAME = re.compile(
    r"(?i)(date(time)?|time(stamp)?|year|quarter|month|week|day|hour|period|step|index|epoch"
    r"|datum|zeit|jahr)s?([ _]?[(\[].*|[ _](s|ms|sec|min|h|utc))?|ds"
)
COUNTER_NAME = re.compile(
    r"(?i)|#|id|no\.?|nr\.?|index|unnamed: 0|(row|rec|record|scan)[ _]?(id|no\.?|num|number|#)?"
)
SERIES_NAME = re.compile(
    r"(?i)(.*[ _])?(id|series|name|symbol|ticker|variable|station|sensor|meter|device|store|shop"
    r"|item|sku|product|country|site|subject|patient|participant|animal)"
    r"|(?-i:[a-zA-Z]*[a-z]I[dD])"
)

YEAR = r"(?:1[89]|20)\d\d"
# 1990, 199001 or 19900101.
NUMBERED_TIME = re.compile(rf"{YEAR}(\.0|[0-5]\d([0-3]\d)?)?")
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = rf"""
    \d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?(?:[-/]|\.\ ?)\d\d?(?:[-/]|\.\ ?)(?:\d{{4}}|\d\d)
    | \d{{4}}[-/m]\d\d? | \d\d?[-/]\d{{4}} | \d{{8}}(?=[t\ ]\d) | {YEAR}[_\ ](?:0[1-9]|1[0-2])
    | \d{{4}}[-\ ]?q[1-4] | q[1-4][-\ /]?\d{{4}} | \d{{4}}-?w\d\d
    | {MONTH}\ {_DAY},?\ \d{{4}}
    | (?:{_DAY}\.?(?:\ de\ |[-/\ ])?)?{MONTH}(?:\ de\ |[-/,\ ]*)(?:\d{{4}}|\d\d)
    | \d{{4}}[-/\ ]{MONTH}(?:[-/\ ]\d\d?)? | \d{{4}}年\d\d?月(?:\d\d?日)?
    | (?:fy\ ?)?{YEAR}[-/–](?:{YEAR}|\d\d) | (?:fy\ ?|yr?|x){YEAR} | {YEAR}\ \[yr{YEAR}\]
"""
_CLOCK = r"""
    (?P<hour>\d\d?)
    (?:(?P<mark>[:.h]?)(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d(?:[.,]\d+)?))?)?
    \s?(?P<half>[ap]\.?m\.?)?
    \s?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?
"""
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?"
_FLAGS = re.VERBOSE | re.IGNORECASE
CLOCK = re.compile(_CLOCK, _FLAGS)
DURATION = re.compile(r"(-?)(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
STAMP = re.compile(
    rf"'?{_WEEKDAY}(?P<date>{_DATE})(?:(?P<joint>t|_|,?\s+)(?P<clock>{_CLOCK}))?", _FLAGS
)

_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_UNIT = r"(?:[%‰$€£¥₹₽₩]|R\$|US\$|USD|EUR|GBP|CHF)"
_MAX_LENGTH = 80
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMBER = re.compile(
    rf"""(?:'|=")?(?P<open>\()?(?P<sign>[-+−–]?)\s?{_UNIT}?\s?(?P<inner_sign>[-−–]?)
    (?P<digits>\d{{1,3}}(?:[\s'’.,]\d{{2,3}})*[\s'’.,]\d{{3}}(?:[.,]\d+)?
        | \d+(?:[.,]\d*)? | [.,]\d+)
    (?P<exponent>[eE][-+]?\d+)?(?P<last_sign>-?)\s?{_UNIT}?(?(open)\))"?""",
    re.VERBOSE,
)


def match_number(cell: str) -> re.Match[str] | None:
    """Split a number into its signs, digits and exponent."""
    if len(cell) > _MAX_LENGTH:
        return None
    return _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_FULL_WIDTH))


class Kind(IntEnum):
    GAP = 0
    NUMBER = 1
    TIME = 2
    TEXT = 3


def kind_of(cell: str) -> Kind:
    if cell.lower() in GAPS:
        return Kind.GAP
    if len(cell) > _MAX_LENGTH:
        return Kind.TEXT
    if _PLAIN_DATE.fullmatch(cell):  # The most common spelling, found ten times faster.
        return Kind.TIME
    if cell.lstrip("-").replace(".", "", 1).isdecimal() or match_number(cell):
        return Kind.NUMBER
    if STAMP.fullmatch(cell) or DURATION.fullmatch(cell):
        return Kind.TIME
    clock = CLOCK.fullmatch(cell)
    return Kind.TIME if clock and (clock["mark"] or clock["half"]) else Kind.TEXT
