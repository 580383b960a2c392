"""The names of the months in the languages of western Europe."""

import re
from collections.abc import Iterable

_LANGUAGES = [
    names.split()
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre "
        "dicembre",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
        "januari februari maart april mei juni juli augustus september oktober november december",
        "januari februari mars april maj juni juli augusti september oktober november december",
    )
]
# Juin and juillet share their first three letters.
_NUMBERS = {
    spelling: number
    for names in _LANGUAGES
    for number, name in enumerate(names, 1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
} | {"jän": 1, "jänner": 1, "fevr": 2, "fevrier": 2, "mrz": 3, "mrt": 3, "aout": 8, "decembre": 12}

MONTH = rf"(?:{'|'.join(sorted(_NUMBERS, key=len, reverse=True))})\.?"
WORD = re.compile(r"[^\W\d_]{3,}\.?")


def month_number(word: str) -> int:
    """From 1 for January, or 0 if the word is no month."""
    return _NUMBERS.get(word.lower().removesuffix("."), 0)


def month_names(cells: Iterable[str]) -> list[str]:
    """The twelve months, spelled as in `cells` or, if absent there, in the same manner."""
    words = (word for cell in cells for word in WORD.findall(cell))
    seen = {month_number(word): word for word in words if month_number(word)}
    bare = {number: word.lower().removesuffix(".") for number, word in seen.items()}

    def likeness(names: list[str]) -> float:
        return sum(
            names[n - 1].startswith(w) + (names[n - 1] == w and len(w) > 3) / 2
            for n, w in bare.items()
        )

    names = max(_LANGUAGES, key=likeness)
    cut = any(len(word) < len(names[number - 1]) for number, word in bare.items())
    if cut or all(len(word) == 3 for word in bare.values()):
        names = [name[:3] if name[:3] in _NUMBERS else name[:4] for name in names]
    sample = "".join(seen.values())
    case = str.upper if sample.isupper() else str.lower if sample.islower() else str.title
    return [seen.get(number, case(name)) for number, name in enumerate(names, 1)]
