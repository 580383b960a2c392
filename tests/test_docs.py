"""The examples of the manual run, each page from top to bottom, and print what the page shows."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot as plt

from docs.run_examples import EXAMPLE, run

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: text
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(text := page.read_text("utf-8"))
}
NUMBER = re.compile(r"\d+(?:\.\d+)?")


@pytest.mark.parametrize("page", PAGES)
def test_examples(page, request, tmp_path, monkeypatch):
    if re.search(r"fetch_\w+\(", PAGES[page]):
        monkeypatch.setenv("TRENDMF_DATA", str(request.getfixturevalue("data_home").resolve()))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    for example, printed in run(PAGES[page]):
        if (shown := example[2]) is not None:
            assert NUMBER.sub("0", printed).split() == NUMBER.sub("0", shown).split()
            numbers = [list(map(float, NUMBER.findall(text))) for text in (printed, shown)]
            # The last digits differ between versions of the numerical libraries.
            assert numbers[0] == pytest.approx(numbers[1], rel=0.03, abs=0.011)
    plt.close("all")
