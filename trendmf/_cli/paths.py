"""Checks of where the results will go, made before any work."""

import os
import sys
from pathlib import Path

from trendmf._tables.options import PICTURES, TABLES


def check_outputs(source: Path | None, tables: dict[str, Path | None], plot: Path | None) -> None:
    taken: dict[Path, str] = {}
    for flag, path in (*tables.items(), ("--plot", plot)):
        suffixes = PICTURES if flag == "--plot" else TABLES
        if path is None or (flag == "-o" and str(path) == "-"):
            continue
        if source is not None and _is_source(path, source):
            raise ValueError(
                f"{flag} {path} is the input, which is never overwritten. Choose another name."
            )
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{flag} {path} must end in one of {', '.join(suffixes)}.")
        if taken.setdefault(path.resolve(), flag) != flag:
            raise ValueError(f"{flag} {path} is also {taken[path.resolve()]}. Choose another name.")
        folder = path.resolve().parent
        if not folder.is_dir():
            raise ValueError(f"{flag} {path}: the folder {folder} does not exist. Create it first.")
        if path.exists() and not path.is_file():
            raise ValueError(f"{flag} {path} is not an ordinary file. Choose another name.")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise ValueError(f"{flag} {path} is read-only. Choose another place.")


def _is_source(path: Path, source: Path) -> bool:
    """Compare the files, not their names, so that links and other spellings count."""
    try:
        status = os.fstat(sys.stdin.fileno()) if str(source) == "-" else source.stat()
        return os.path.samestat(path.stat(), status)
    except OSError:
        return False
