"""Reading and reshaping a long table, beside pandas: python -m benchmarks.tables [N_ROWS]."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.measure import Report, best_time
from trendmf import impute, read_table
from trendmf._tables.sources import open_source


def long_table(n_rows):
    """A thousand hourly series with names of text, series after series."""
    times = pd.date_range("2020-01-01", periods=n_rows // 1000, freq="h")
    names = pd.Series([f"meter {number}" for number in range(1000)])
    values = np.random.default_rng(0).normal(size=1000 * len(times))
    return pd.DataFrame(
        {"date": np.tile(times, 1000), "who": names.repeat(len(times)).array, "load": values}
    )


def refuse(table):
    try:
        impute(table)
    except MemoryError:
        return
    raise AssertionError("The table was not refused.")


def main(n_rows=5_000_000):
    report, stacked = Report(), long_table(n_rows)
    shuffled = stacked.sample(frac=0.9, random_state=0)
    for name, table in {
        "series after series": stacked,
        "shuffled, a tenth absent": shuffled,
        "shuffled, dates as text": shuffled.assign(date=shuffled["date"].astype(str)),
    }.items():
        pivot = best_time(lambda t=table: t.pivot(index="date", columns="who", values="load"), 2)
        # The time includes finding the columns, the checks and the warnings.
        ours = best_time(lambda t=table: open_source(t), 2)
        report.add(f"{len(table):,} rows, {name}: times pivot", ours / pivot, at_most=3)
    with TemporaryDirectory() as folder:
        path, million = Path(folder, "long.csv"), long_table(1_000_000)
        for name, table in {
            "names of text": million,
            "numbered, two decimals": million.assign(
                who=np.arange(len(million)) // 1000, load=million["load"].round(2)
            ).sort_values("date"),
        }.items():
            table.to_csv(path, index=False)
            ratio = best_time(lambda: read_table(path), 3) / best_time(lambda: pd.read_csv(path), 3)
            report.add(f"A CSV of a million rows, {name}: times read_csv", ratio, at_most=3)
    rows = np.arange(n_rows)
    sparse = stacked.assign(date=rows.astype("datetime64[m]"), unique_id=rows // 50).drop(
        columns="who"
    )
    ratio = best_time(lambda: refuse(sparse), 1) / pivot
    report.add("Refusing as many rows that share no time: times pivot", ratio, at_most=3)
    report.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
