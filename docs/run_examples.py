"""Run the examples of a page, for the tests and to renew its output and pictures.

`python docs/run_examples.py tutorial.md` rewrites each text block that follows a Python block with
what that block prints, and saves the pictures of the page in `docs/images`.
"""

import contextlib
import io
import os
import re
import sys
from pathlib import Path

EXAMPLE = re.compile(
    r"^```python\n((?:(?!```).*\n)*)```\n(?:\n```text\n((?:(?!```).*\n)*)```\n)?", re.M
)


def run(text):
    """Yield each example of a page, from top to bottom, with what it prints."""
    names = {}
    for example in EXAMPLE.finditer(text):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(example[1], names)
        yield example, re.sub(r" +$", "", output.getvalue(), flags=re.M)


if __name__ == "__main__":
    folder = Path(__file__).resolve().parent
    os.chdir(folder / "images")
    for page in (folder / name for name in sys.argv[1:]):
        text = page.read_text("utf-8")
        for example, printed in reversed(list(run(text))):
            if example[2] is not None:
                text = text[: example.start(2)] + printed + text[example.end(2) :]
        page.write_text(text, "utf-8")
