"""The quick reading of large files gives what the ordinary parser gives."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from trendmf._tables.options import ReadOptions
from trendmf._tables.parsing import clean
from trendmf._tables.writing import series_output

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-13", periods=40)
LONG = pd.DataFrame(
    {"day": np.tile(DAYS, 3), "shop": np.repeat(["b", "é", "a"], 40), "y": RNG.normal(size=120)}
).drop([17, 57, 97, 60])
TEXT = LONG.to_csv(index=False)
LINES = TEXT.splitlines(keepends=True)


def with_line(line):
    return "".join([*LINES[:60], line, *LINES[61:]])


CLEAN = {
    "plain": TEXT,
    "windows": "\ufeff" + TEXT.replace("\n", "\r\n"),
    "gaps": LONG.assign(y=LONG.y.mask(LONG.y > 1)).to_csv(na_rep="N/A", sep="\t"),
    "day first": LONG.to_csv(index=False, date_format="%d/%m/%Y", quoting=1),
    "numbered": LONG.assign(shop=LONG.index // 40 + 9, size="1.50").to_csv(index=False),
    "two names": LONG.assign(shop=LONG.index // 80, item=LONG.index // 40 % 2).to_csv(index=False),
    "steps": LONG.assign(day=LONG.index % 40).to_csv(index=False),
    "wide": LONG.pivot(index="day", columns="shop", values="y").to_csv(),
    "repeat": with_line(LINES[50]),
}
DOUBTFUL = {
    "space": with_line(LINES[60].replace("é", "é ")),
    "accent": with_line(LINES[60].replace("é", "e\u0301")),
    "comment": with_line("# checked,é,1\n"),
    "empty": with_line("\n"),
    "short": with_line("2024-02-03,é\n"),
    "infinity": with_line("2024-02-03,é,inf\n"),
    "thousands": with_line('2024-02-03,é,"1,234.5"\n'),
    "date": with_line("2024-02-31,é,1\n"),
    "total": TEXT + "Total,,5\n",
    "title": "Sales\n" + TEXT,
    "comma": LONG.to_csv(index=False, sep=";", decimal=","),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*CLEAN, *DOUBTFUL])
def test_both_parsers_agree(open_text, monkeypatch, name):
    text = (CLEAN | DOUBTFUL)[name]

    def outcome():
        try:
            file = open_text(text)
        except ValueError as error:
            return str(error), pd.DataFrame()
        table, parts = file.table, {"": np.ones((len(file.table.values), 2))}
        results = table.at_all_rows({"": np.nan_to_num(table.values)}), table.at_next_rows(parts)
        return [list(series_output(file, result).rows()) for result in results], table.to_wide()

    rows, wide = outcome()
    for constant, size in {"_LARGE_BYTES": 0, "_HEAD_BYTES": 400, "_TAIL_BYTES": 200}.items():
        monkeypatch.setattr(clean, constant, size)
    assert (clean.read_clean(text.encode(), ReadOptions()) is not None) == (name in CLEAN)
    quick_rows, quick_wide = outcome()
    assert quick_rows == rows
    assert_frame_equal(quick_wide, wide, check_exact=True)
