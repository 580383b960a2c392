"""What the user sees while a command runs."""

import ast
import io
import re
import shlex
import shutil
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trendmf._core.extras import require
from trendmf._core.files import save_picture
from trendmf._core.progress import listen

_FIRST_SIGN_SECONDS = 2.0
_LOG_SECONDS = 15.0
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f]")
# An argument of Python, as the messages of `_tables` write it, and the estimators' own one.
_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]*))?`|\b(max_iter)(?: or tol)?\b")


def with_flags(message: str) -> str:
    """Respell `date_order='dmy'` as --date-order dmy."""

    def respell(match: re.Match[str]) -> str:
        name = match[1] or match[3]
        flag = "--groups" if name == "n_clusters" else "--" + name.replace("_", "-")
        try:
            value = ast.literal_eval(match[2] or "True")
        except (ValueError, SyntaxError):
            return match[0]
        if value is True:
            return flag
        values = (
            value if isinstance(value, list) else [match[2] if isinstance(value, float) else value]
        )
        return " ".join(f"{flag} {shlex.quote(str(item))}" for item in values)

    return _ARGUMENT.sub(respell, message)


class Console:
    """The report goes to standard output, unless the result does; all else to standard error."""

    def __init__(self, result_on_stdout: bool) -> None:
        self.report = sys.stderr if result_on_stdout else sys.stdout
        self._warned: set[str] = set()
        # A label that the terminal cannot show must not stop the work, or spoil the result.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8" if result_on_stdout else None, errors="replace")

    def say(self, text: str) -> None:
        self._clear()
        print(_CONTROL_CHARACTERS.sub(" ", with_flags(text)), file=self.report, flush=True)

    def warn(self, message: Warning | str, *_: object, **__: object) -> None:
        """Take the place of `warnings.showwarning`."""
        text = with_flags(" ".join(str(message).split()))
        if "missing from" in text and "Glyph" in text:
            text = "The font of the picture lacks some characters of the labels."
        if text not in self._warned:
            self._warned.add(text)
            self._clear()
            print(f"trendmf: warning: {text}", file=sys.stderr)

    def fail(self, message: str) -> None:
        print(f"trendmf: error: {with_flags(' '.join(message.split()))}", file=sys.stderr)

    def save_picture(self, draw: Callable[[], Any], title: str, path: Path) -> None:
        """Call `draw`, which returns a figure, with no window."""
        require("matplotlib", extra="plot").use("agg")
        with self.working("Drawing"):
            save_picture(draw(), path, title)
        self.say(f"Saved the picture as {path}.")

    @contextmanager
    def working(self, task: str) -> Iterator[None]:
        """Show the task, its running time and the last report of a fit, once it proves long."""
        done, start, live = threading.Event(), time.monotonic(), sys.stderr.isatty()
        latest = deque([""], maxlen=1)

        def tick() -> None:
            pause = _FIRST_SIGN_SECONDS
            while not done.wait(pause):
                line = f"{task}... {time.monotonic() - start:.0f} s  {latest[0]}".rstrip()
                line = line[: _width()] if live else line
                self._clear()
                print(line, end="" if live else "\n", file=sys.stderr, flush=True)
                pause = 1.0 if live else _LOG_SECONDS

        thread = threading.Thread(target=tick, daemon=True)
        thread.start()
        try:
            with listen(latest.append):
                yield
        finally:
            done.set()
            thread.join()
            self._clear()

    def _clear(self) -> None:
        """Wipe the line of `working` from a terminal."""
        if sys.stderr.isatty():
            print("\r" + " " * _width() + "\r", end="", file=sys.stderr, flush=True)


def _width() -> int:
    """A line that fills the terminal would wrap, and could not be wiped."""
    return shutil.get_terminal_size().columns - 1
