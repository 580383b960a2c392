"""The examples of the manual run, each page from top to bottom."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot as plt

ROOT = Path(__file__).parents[1]
EXAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples(page, request, tmp_path, monkeypatch):
    if any("fetch_" in block for block in EXAMPLES[page]):
        monkeypatch.setenv("TRENDMF_DATA", str(request.getfixturevalue("data_home").resolve()))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), names)
    plt.close("all")
