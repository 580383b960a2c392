"""Find the files of a data set on disk, or download them once."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import Generic, TypeVar
from urllib.request import urlopen

from trendmf._core.files import atomic_path

T = TypeVar("T")

_MAX_BYTES = 2**25
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Source(Generic[T]):
    """Where a data set can be had, and a parser that raises on wrong content.

    Each of the `mirrors` is the address of a zip archive, or one address for each file. Each of
    the `editions` names the files in one format.
    """

    mirrors: tuple[str | tuple[str, ...], ...]
    editions: tuple[tuple[str, ...], ...]
    parse: Callable[[list[bytes]], T]


def load(source: Source[T], data_home: str | os.PathLike[str] | None, download: bool) -> T:
    """Parse the local copy of `source`; without one, download, check and keep it."""
    folder = Path(data_home or os.environ.get("TRENDMF_DATA") or "~/trendmf_data").expanduser()
    remedy = _remedy(source, folder)
    for names in source.editions:
        if all((folder / name).is_file() for name in names):
            try:
                return source.parse([(folder / name).read_bytes() for name in names])
            except ValueError as error:
                raise OSError(f"The copy of {' and '.join(names)} is damaged. {remedy}") from error
    if not download:
        raise FileNotFoundError(f"The data set is not on disk. {remedy}")

    failures = []
    for mirror in source.mirrors:
        try:
            files = _fetch(mirror, source.editions)
            parsed = source.parse(list(files.values()))
        except (OSError, HTTPException) as error:
            failures.append(f"The download failed ({error}).")
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            failures.append(f"The download is not the expected data set ({error}).")
        else:
            _keep(files, folder)
            return parsed
    raise OSError(f"{' From another host: '.join(failures)} {remedy}")


def _remedy(source: Source[T], folder: Path) -> str:
    ways = [
        f"{mirror} and put its {' and '.join(source.editions[0])} in {folder}"
        if isinstance(mirror, str)
        else f"{' and '.join(mirror)} and put them there"
        for mirror in source.mirrors
    ]
    return f"Get {', or get '.join(ways)}."


def _fetch(
    mirror: str | tuple[str, ...], editions: tuple[tuple[str, ...], ...]
) -> dict[str, bytes]:
    """The files of one edition, by name."""
    if not isinstance(mirror, str):
        return {PurePosixPath(url).name: _download(url) for url in mirror}
    with zipfile.ZipFile(io.BytesIO(_download(mirror))) as archive:
        members = {PurePosixPath(member.filename).name: member for member in archive.infolist()}
        for names in editions:
            if all(name in members for name in names):
                if any(members[name].file_size > _MAX_BYTES for name in names):
                    raise ValueError("a file in it is far too large")
                return {name: archive.read(members[name]) for name in names}
    raise ValueError(f"it lacks {' or '.join(editions[0])}")


def _download(url: str) -> bytes:
    with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
        return response.read(_MAX_BYTES)


def _keep(files: dict[str, bytes], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        if not (folder / name).exists():
            with atomic_path(folder / name) as temporary:
                temporary.write_bytes(contents)
