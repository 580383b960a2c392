import io
import threading
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from trendmf.datasets import _public, fetch_air_quality, fetch_ecg200


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.hits += 1
        name = self.path.rpartition("/")[2]
        self.send_response(200 if name in self.server.files else self.server.status)
        self.end_headers()
        self.wfile.write(self.server.files.get(name, self.server.body))

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Replaces every host, so that no test here can reach the network."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.hits, server.status, server.body, server.files = 0, 200, b"", {}

        def local(mirror):
            if isinstance(mirror, str):
                return f"http://127.0.0.1:{server.server_port}{urlsplit(mirror).path}"
            return tuple(map(local, mirror))

        monkeypatch.setenv("no_proxy", "127.0.0.1")
        for name in ("_ECG200", "_AIR_QUALITY"):
            source = getattr(_public, name)
            monkeypatch.setattr(_public, name, replace(source, mirrors=local(source.mirrors)))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


BEATS = np.column_stack([np.repeat([1, -1], [133, 67]), np.arange(200 * 96).reshape(200, 96)])
ECG = {
    f"ECG200_{part}.txt": "".join("  " + "  ".join(f"{x:.7e}" for x in row) + "\n" for row in half)
    for part, half in (("TRAIN", BEATS[:100]), ("TEST", BEATS[100:]))
}
HEADER = (
    "#By R. Olszewski: heartbeats\r\n@problemName ECG200\r\n@classLabel true -1 1\r\n\r\n@data\r\n"
)
ECG_TS = {
    f"ECG200_{part}.ts": HEADER
    + "".join(f"{','.join(map(str, row[1:]))}:{row[0]}\r\n" for row in half)
    for part, half in (("TRAIN", BEATS[:100]), ("TEST", BEATS[100:]))
}


@pytest.mark.parametrize("folder", ["", "ECG200/"])
def test_an_archive_with_only_ts_files(server, tmp_path, folder):
    server.body = zipped({folder + name: text for name, text in ECG_TS.items()})
    for _ in range(2):
        ecg = fetch_ecg200(data_home=tmp_path)
        assert_array_equal(np.column_stack([ecg.target, ecg.data]), BEATS)
    assert (server.hits, {path.name for path in tmp_path.iterdir()}) == (1, set(ECG_TS))


@pytest.mark.parametrize(("status", "body"), [(404, b""), (200, b"<html>We have moved</html>")])
def test_the_second_host_is_tried_when_the_first_fails(server, tmp_path, status, body):
    server.status, server.body = status, body
    server.files = {"ECG200_TRAIN.ts": ECG_TS["ECG200_TRAIN.ts"].encode()}
    with pytest.raises(OSError, match=r"From another host.*11186675/files/ECG200_TEST\.ts"):
        fetch_ecg200(data_home=tmp_path)
    assert not list(tmp_path.iterdir())
    server.files = {name: text.encode() for name, text in ECG_TS.items()}
    ecg = fetch_ecg200(data_home=tmp_path)
    assert_array_equal(np.column_stack([ecg.target, ecg.data]), BEATS)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == server.files


def test_downloads_once(server, tmp_path):
    server.body = zipped({**ECG, "README.md": "unused"})
    for _ in range(2):
        ecg = fetch_ecg200(data_home=tmp_path / "new")
        assert_array_equal(np.column_stack([ecg.target, ecg.data]), BEATS)
    assert server.hits == 1
    assert {path.name for path in (tmp_path / "new").iterdir()} == set(ECG)


def test_air_quality_download_goes_to_the_folder_of_the_variable(server, tmp_path, monkeypatch):
    hours = (datetime(2004, 3, 10, 18) + timedelta(hours=i) for i in range(9357))
    rows = [f"{hour:%d/%m/%Y;%H.%M.%S};-200,0;{'2,5;' * 12};" for hour in hours]
    text = "\r\n".join(["Date;Time;" + ";".join("abcdefghijklm") + ";;", *rows, ";" * 16])
    server.body = zipped({"AirQualityUCI.csv": text})
    monkeypatch.setenv("TRENDMF_DATA", str(tmp_path))
    air = fetch_air_quality()
    assert_array_equal(air.data[:, -1], [np.nan] + [2.5] * 12)
    assert air.series_names == list("abcdefghijklm")
    assert (tmp_path / "AirQualityUCI.csv").read_bytes() == text.encode()


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (503, b""),
        (200, b"<html>Log in to use this network</html>"),
        (200, zipped(ECG)[:-100]),
        (200, zipped({"other.txt": "1"})),
        (200, zipped({**ECG, "ECG200_TEST.txt": ECG["ECG200_TEST.txt"][:-100]})),
        (200, zipped({**ECG, "ECG200_TEST.txt": ECG["ECG200_TRAIN.txt"]})),
    ],
    ids=["down", "portal", "cut archive", "other archive", "cut file", "wrong labels"],
)
def test_a_bad_download_is_not_kept_and_says_what_to_put_where(server, tmp_path, status, body):
    server.status, server.body = status, body
    with pytest.raises(OSError, match=r"ECG200_TRAIN\.txt and ECG200_TEST\.txt") as error:
        fetch_ecg200(data_home=tmp_path)
    assert str(tmp_path) in str(error.value)
    assert not list(tmp_path.iterdir())


def test_download_can_be_forbidden(server, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"put its AirQualityUCI\.csv in"):
        fetch_air_quality(data_home=tmp_path, download_if_missing=False)
    assert server.hits == 0


@pytest.mark.parametrize("text", ["", "Date;Time\n1;2"])
def test_a_damaged_copy_is_reported_and_left_alone(tmp_path, text):
    (tmp_path / "AirQualityUCI.csv").write_text(text)
    with pytest.raises(OSError, match="damaged"):
        fetch_air_quality(data_home=tmp_path)
    assert (tmp_path / "AirQualityUCI.csv").read_text() == text


def test_real_ecg200(data_home):
    ecg = fetch_ecg200(data_home=data_home)
    assert ecg.data.shape == (200, 96)
    assert (ecg.target[0], ecg.data[0, 0]) == (-1, pytest.approx(0.50205548))


def test_real_air_quality(data_home):
    air = fetch_air_quality(data_home=data_home)
    assert air.data.shape == (13, 9357)
    assert_array_equal(air.data[[0, 1, 12], 0], [2.6, 1360, 0.7578])
    assert np.isnan(air.data[air.series_names.index("NMHC(GT)")]).sum() == 8443
    assert air.timestamps[-1] == np.datetime64("2005-04-04T14")
