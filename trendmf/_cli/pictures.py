"""Displays saved to files, with no window."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from trendmf._cli.console import Console
from trendmf._core.extras import require
from trendmf._core.files import atomic_path


def save_picture(draw: Callable[[], Any], title: str, path: Path, console: Console) -> None:
    """Call `draw`, which returns a display, and save its figure."""
    require("matplotlib", extra="plot").use("agg")
    with console.working("Drawing"):
        figure = draw().figure_
        try:
            figure.suptitle(
                ": ".join(filter(None, [title, figure.get_suptitle()])), parse_math=False
            )
            with atomic_path(path) as draft:
                figure.savefig(draft, dpi=130)
        finally:
            require("matplotlib.pyplot", extra="plot").close(figure)
    console.say(f"Saved the picture as {path}.")
