"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trendmf._core.extras import require


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Give a path to write to, which replaces `path` once the body has succeeded.

    An earlier file keeps its owner, group and permissions.
    """
    suffix = path.suffix
    # Resolving keeps a symbolic link, and keeps the new file on the file system of its target.
    path = path.resolve()
    temporary = path.with_name(f".trendmf-{secrets.token_hex(6)}{suffix}")
    try:
        # The new content of a private file must not be open to others while it is written.
        temporary.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if not path.exists() or _copy_ownership(path, temporary):
            temporary.replace(path)
        else:
            # Only root may give a file away, so another user's file is rewritten in place.
            shutil.copyfile(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_ownership(source: Path, target: Path) -> bool:
    old, new = source.stat(), target.stat()
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        try:
            os.chown(target, old.st_uid, old.st_gid)
        except OSError:
            return False
    shutil.copymode(source, target)
    return True


def save_picture(figure: Any, path: Path, title: str = "") -> None:
    """Save a matplotlib figure, with `title` before its own, and close it."""
    try:
        if title:
            titles = filter(None, [title, figure.get_suptitle()])
            figure.suptitle(": ".join(titles), parse_math=False)
        with atomic_path(path) as temporary:
            figure.savefig(temporary, dpi=130)
    finally:
        require("matplotlib.pyplot", extra="plot").close(figure)
