"""The two public data sets of the paper."""

import os
from datetime import datetime

import numpy as np
from sklearn.utils import Bunch

from trendmf._core.types import Array
from trendmf.datasets._cache import Source, load


def fetch_ecg200(
    *, data_home: str | os.PathLike[str] | None = None, download_if_missing: bool = True
) -> Bunch:
    """Load ECG200: 200 heartbeats of 96 points, 133 normal and 67 abnormal.

    The data is by R. Olszewski, through the UCR Time Series Archive.

    Parameters
    ----------
    data_home : path, optional
        The folder that holds, or will hold, `ECG200_TRAIN.txt` and `ECG200_TEST.txt` (or
        `.tsv`, or `.ts`). The default is the variable `TRENDMF_DATA`, or else
        `~/trendmf_data`.
    download_if_missing : bool, default=True
        Whether to download the files if they are not in that folder. They come from
        timeseriesclassification.com, or failing that from Zenodo record 11186675.

    Returns
    -------
    Bunch
        `data` of shape (200, 96): the archive's training set, then its test set.
        `target` of shape (200,): 1 for a normal heartbeat and -1 for an abnormal one.

    Raises
    ------
    OSError
        If the files are damaged or cannot be had. The message says which file to put where.

    Examples
    --------
    >>> from trendmf.datasets import fetch_ecg200
    >>> fetch_ecg200().data.shape  # doctest: +SKIP
    (200, 96)
    """
    return load(_ECG200, data_home, download_if_missing)


def fetch_air_quality(
    *, data_home: str | os.PathLike[str] | None = None, download_if_missing: bool = True
) -> Bunch:
    """Load Air Quality: 13 sensors in an Italian city, hourly for 13 months, with gaps.

    The data is by S. De Vito et al., through the UCI Machine Learning Repository.

    Parameters
    ----------
    data_home : path, optional
        The folder that holds, or will hold, `AirQualityUCI.csv`. The default is the variable
        `TRENDMF_DATA`, or else `~/trendmf_data`.
    download_if_missing : bool, default=True
        Whether to download the file if it is not in that folder.

    Returns
    -------
    Bunch
        `data` of shape (13, 9357), with NaN where the file has -200.
        `series_names`, a list of 13 strings. `timestamps`, datetime64 of shape (9357,).

    Raises
    ------
    OSError
        If the file is damaged or cannot be had. The message says which file to put where.

    Examples
    --------
    >>> from trendmf.datasets import fetch_air_quality
    >>> fetch_air_quality().data.shape  # doctest: +SKIP
    (13, 9357)
    """
    return load(_AIR_QUALITY, data_home, download_if_missing)


def _parse_ecg200(files: list[bytes]) -> Bunch:
    table = np.vstack([_labelled_curves(file).reshape(100, 97) for file in files])
    target = table[:, 0]
    if not np.isfinite(table).all() or ((target == 1).sum(), (target == -1).sum()) != (133, 67):
        raise ValueError("expected 133 normal and 67 abnormal heartbeats, without gaps")
    return Bunch(data=table[:, 1:].copy(), target=target.astype(int))


def _labelled_curves(file: bytes) -> Array:
    """A row for each line, with the label first. The .ts format has a header and ends in :label."""
    lines = (line.strip() for line in file.decode("utf-8-sig", errors="replace").splitlines())
    parts = (line.partition(":") for line in lines if line and line[0] not in "#%@")
    rows = [f"{label} {values}".replace(",", " ").split() for values, _, label in parts]
    return np.array(rows, dtype=float)


def _parse_air_quality(files: list[bytes]) -> Bunch:
    lines = files[0].decode("utf-8-sig").splitlines()
    # The file ends in empty rows, and its rows in empty fields.
    header, *rows = (line.split(";")[:15] for line in lines if line.strip(";, "))
    if len(rows) != 9357 or any(len(row) != 15 for row in (header, *rows)):
        raise ValueError("expected 9357 hours of 13 sensors")
    data = np.array([[float(cell.replace(",", ".")) for cell in row[2:]] for row in rows]).T.copy()
    timestamps = np.array(
        [datetime.strptime(f"{row[0]} {row[1]}", "%d/%m/%Y %H.%M.%S") for row in rows],
        dtype="datetime64[s]",
    )
    if not np.isfinite(data).all() or (np.diff(timestamps) != np.timedelta64(1, "h")).any():
        raise ValueError("expected finite values at consecutive hours")
    data[data == -200] = np.nan
    return Bunch(data=data, series_names=header[2:], timestamps=timestamps)


_ZENODO = "https://zenodo.org/records/11186675/files"
_ECG200 = Source(
    mirrors=(
        "https://www.timeseriesclassification.com/aeon-toolkit/ECG200.zip",
        (f"{_ZENODO}/ECG200_TRAIN.ts", f"{_ZENODO}/ECG200_TEST.ts"),
    ),
    editions=tuple((f"ECG200_TRAIN.{end}", f"ECG200_TEST.{end}") for end in ("txt", "tsv", "ts")),
    parse=_parse_ecg200,
)
_AIR_QUALITY = Source(
    mirrors=("https://archive.ics.uci.edu/static/public/360/air+quality.zip",),
    editions=(("AirQualityUCI.csv",),),
    parse=_parse_air_quality,
)
