"""Find the files of a data set on disk, or download them once."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import Generic, TypeVar
from urllib.request import urlopen

from trendmf._core.files import atomic_path

T = TypeVar("T")

_MAX_BYTES = 2**25
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Source(Generic[T]):
    """A zip archive, the members that matter, and a parser that raises on wrong content."""

    url: str
    members: tuple[str, ...]
    parse: Callable[[list[bytes]], T]
    # Other editions of the same files, accepted on disk.
    aliases: tuple[tuple[str, ...], ...] = ()


def load(source: Source[T], data_home: str | os.PathLike[str] | None, download: bool) -> T:
    """Parse the local copy of `source`; without one, download, check and keep it."""
    folder = Path(data_home or os.environ.get("TRENDMF_DATA") or "~/trendmf_data").expanduser()
    remedy = f"Get {source.url} and put its {' and '.join(source.members)} in {folder}."
    for names in (source.members, *source.aliases):
        if all((folder / name).is_file() for name in names):
            try:
                return source.parse([(folder / name).read_bytes() for name in names])
            except ValueError as error:
                raise OSError(f"The copy of {' and '.join(names)} is damaged. {remedy}") from error
    if not download:
        raise FileNotFoundError(f"The data set is not on disk. {remedy}")

    try:
        contents = _download(source)
    except (OSError, HTTPException) as error:
        raise OSError(f"The download failed ({error}). {remedy}") from error
    try:
        members = _extract(contents, source.members)
        parsed = source.parse(members)
    except (ValueError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise OSError(f"The download is not the expected data set ({error}). {remedy}") from error

    folder.mkdir(parents=True, exist_ok=True)
    for name, member in zip(source.members, members, strict=True):
        if not (folder / name).exists():
            with atomic_path(folder / name) as draft:
                draft.write_bytes(member)
    return parsed


def _download(source: Source[T]) -> bytes:
    with urlopen(source.url, timeout=_TIMEOUT_SECONDS) as response:
        return response.read(_MAX_BYTES)


def _extract(contents: bytes, names: tuple[str, ...]) -> list[bytes]:
    with zipfile.ZipFile(io.BytesIO(contents)) as archive:
        if any(archive.getinfo(name).file_size > _MAX_BYTES for name in names):
            raise ValueError("a file in it is far too large")
        return [archive.read(name) for name in names]
