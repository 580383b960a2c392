"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Give a path to write to, which replaces `path` once the body has succeeded."""
    suffix = path.suffix
    # Resolving keeps a symbolic link, and keeps the draft on the file system of its target.
    path = path.resolve()
    draft = path.with_name(f".trendmf-{secrets.token_hex(6)}{suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
