"""What the user sees while a command runs."""

import io
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_FIRST_SIGN_SECONDS = 2.0
_LOG_SECONDS = 15.0
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f]")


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
        print(_CONTROL_CHARACTERS.sub(" ", text), file=self.report, flush=True)

    def warn(self, message: Warning | str, *_: object, **__: object) -> None:
        """Stand in for `warnings.showwarning`."""
        text = " ".join(str(message).split())
        if "missing from" in text and "Glyph" in text:
            text = "The font of the picture lacks some characters of the labels."
        if text not in self._warned:
            self._warned.add(text)
            self._clear()
            print(f"trendmf: warning: {text}", file=sys.stderr)

    def fail(self, message: str) -> None:
        print(f"trendmf: error: {' '.join(message.split())}", file=sys.stderr)

    @contextmanager
    def working(self, task: str) -> Iterator[None]:
        """Show the task and its running time, once it proves long."""
        done, start, live = threading.Event(), time.monotonic(), sys.stderr.isatty()

        def tick() -> None:
            pause = _FIRST_SIGN_SECONDS
            while not done.wait(pause):
                line = f"{task}... {time.monotonic() - start:.0f} s"
                self._clear()
                print(line, end="" if live else "\n", file=sys.stderr, flush=True)
                pause = 1.0 if live else _LOG_SECONDS

        thread = threading.Thread(target=tick, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            self._clear()

    def _clear(self) -> None:
        """Wipe the line of `working` from a terminal."""
        if sys.stderr.isatty():
            print("\r" + " " * 50 + "\r", end="", file=sys.stderr, flush=True)
